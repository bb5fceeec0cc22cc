"""The runs behind the paper's three case studies."""

from pathlib import Path
from typing import Any

from dvpp.errors import RunError
from dvpp.experiments.compare import Variant, run_variants
from dvpp.experiments.observer import Observer
from dvpp.experiments.run import Options
from dvpp.formats import REPORT_FILE
from dvpp.results import folders
from dvpp.results.tables import Row
from dvpp.scenario.source import Source
from dvpp.support.files import write_text

_FIXED = {"adaptation.rule": "fixed"}
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "initial-load-bus6": ("nine-bus", {}),
    "case1": ("case1", {}),
    "case1-load-bus3": ("case1", {"events.0.bus": 3, "events.0.p_mw": 18.7}),
    "case2-load": ("case2-load", {}),
    "case2-cloud": ("case2-cloud", {}),
    "case2-cloud-fixed": ("case2-cloud", _FIXED),
    "case3-spf": ("case3", {**_FIXED, "adaptation.participation": "static"}),
    "case3-dpf": ("case3", _FIXED),
    "case3-adpf": ("case3", {}),
}


def paper(folder: Path, options: Options, observer: Observer) -> list[Row]:
    sources = {name: Source.read(*recipe) for name, recipe in RUNS.items()}
    variants = {name: Variant(source, {"run": name}) for name, source in sources.items()}
    folders.require_free(folder, options.overwrite, ["figures"])
    rows = run_variants(variants, folder, options, observer)
    for row in rows:
        if row["status"] != "completed":
            raise RunError(f"{row['run']}: {row['reason']}")
    if options.report:
        from dvpp.report.paper_report import paper_report

        observer.progress("figures", 0, None)
        write_text(folder / REPORT_FILE, paper_report(sources, folder))
        observer.progress("figures", 1, 1)
    return rows
