"""The demo: what delay and a link failure cost each rule when load follows a cloud."""

from pathlib import Path
from typing import Any

from dvpp.experiments.compare import Variant, run_variants
from dvpp.experiments.observer import Observer
from dvpp.experiments.run import Options
from dvpp.formats import REPORT_FILE
from dvpp.results.tables import Row
from dvpp.rule_registry import DEFAULT_COMPARISON
from dvpp.scenario.source import Source
from dvpp.support.files import write_text

_CLOUD = {"at_s": 2, "type": "capacity", "device": "pv", "p_max_mw": 2}
_LOAD = {"at_s": 3, "type": "load", "bus": 6, "p_mw": 30}
_LINK_FAILURE = [
    {"at_s": at_s, "type": kind, "between": [other, "pv"]}
    for at_s, kind in ((1, "link_down"), (6, "link_up"))
    for other in ("wind", "operator")
]
# Time goes to the messages of each tick. The longer tick adds at most 0.03 MJ to any run's figure.
_QUICK = {"tick_ms": 10, "deployment.processes": 3}
_CONDITIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "perfect": ("Every message arrives at once. This is the paper's assumption.", {}),
    "delay": ("Every message takes 500 ms.", {"network.delay_ms": 500}),
    "link-failure": (
        "From 1 s to 6 s the PV plant's links to the operator and to the wind farm are down. "
        "Its link to the STATCOM still works.",
        {"events": [_CLOUD, _LOAD, *_LINK_FAILURE]},
    ),
}


def demo(folder: Path, options: Options, observer: Observer) -> list[Row]:
    base = Source.read("case2", {"duration_s": 8, "events": [_CLOUD, _LOAD], **_QUICK})
    variants = {
        f"{condition}-{rule}": Variant(
            base.changed({**changes, "adaptation.rule": rule}), {"network": condition, "rule": rule}
        )
        for condition, (_, changes) in _CONDITIONS.items()
        for rule in DEFAULT_COMPARISON
    }
    rows = run_variants(variants, folder, options, observer)
    if options.report:
        from dvpp.report.demo_report import demo_report

        conditions = {name: text for name, (text, _) in _CONDITIONS.items()}
        write_text(folder / REPORT_FILE, demo_report(folder, rows, conditions))
    return rows
