"""The commands that run simulations on this machine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dvpp.cli import options as o
from dvpp.errors import InputError, RunError
from dvpp.rule_registry import DEFAULT_COMPARISON

if TYPE_CHECKING:
    from dvpp.experiments.run import Options
    from dvpp.scenario.source import Source

_MOST_PRINTED_ROWS = 40
_DEFAULT_RULES = ",".join(DEFAULT_COMPARISON)


def demo(
    out: o.Out = None,
    transport: o.TransportName = "mqtt",
    broker: o.Broker = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Show what delay and a link failure cost each rule, with agents on MQTT."""
    from dvpp.agents.compile_ahead import compiling_ahead
    from dvpp.cli.console import ConsoleObserver
    from dvpp.experiments.demo import demo
    from dvpp.report.verdicts import demo_verdict

    folder = o.folder_for(out, "demo")
    with compiling_ahead(DEFAULT_COMPARISON), ConsoleObserver() as observer:
        rows = demo(folder, _options(transport, broker, no_report, overwrite), observer)
    _print_runs(rows, ["network", "rule"], folder, demo_verdict(rows))


def run(
    scenario: o.ScenarioName,
    out: o.Out = None,
    changes: o.Changes = None,
    transport: o.TransportName = None,
    broker: o.Broker = None,
    realtime: o.Realtime = False,
    forever: o.Forever = False,
    page_host: o.PageHost = "127.0.0.1",
    page_port: o.PagePort = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Run one scenario."""
    source = o.read_source(scenario, changes)
    live = {"realtime": realtime or forever, "forever": forever, "page": (page_host, page_port)}
    run_and_print(source, out, _options(transport, broker, no_report, overwrite, **live))


def compare(
    scenario: o.ScenarioName,
    rules: Annotated[str, Option(help="Separated by commas.")] = _DEFAULT_RULES,
    out: o.Out = None,
    changes: o.Changes = None,
    transport: o.TransportName = None,
    broker: o.Broker = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Run one scenario with each of several rules."""
    source = o.read_source(scenario, changes)
    from dvpp.agents.compile_ahead import compiling_ahead
    from dvpp.cli.console import ConsoleObserver
    from dvpp.experiments.compare import compare
    from dvpp.report.verdicts import comparison_verdict

    folder = o.folder_for(out, f"{source.title}-compare")
    names = [name.strip() for name in rules.split(",") if name.strip()]
    with compiling_ahead(names), ConsoleObserver() as observer:
        options = _options(transport, broker, no_report, overwrite)
        rows = compare(source, names, folder, options, observer)
    _print_runs(rows, ["rule"], folder, comparison_verdict(rows))


def sweep(
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Values of a key, or 1..10. Repeatable.")
    ] = None,
    out: o.Out = None,
    changes: o.Changes = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to use.")
    ] = None,
    workers: o.Workers = None,
    product: Annotated[
        str | None, Option(help=f"Prequalify each point for {o.PRODUCT_HELP}")
    ] = None,
    dvpp: o.DvppName = None,
    capacity_mw: o.CapacityMw = None,
    endurance: o.Endurance = False,
    transport: o.TransportName = None,
    broker: o.Broker = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Run every combination of some values. Repeat the command to resume."""
    source, values = o.read_source(scenario, changes), o.parse_vary(vary)
    from dvpp.cli.console import ConsoleObserver
    from dvpp.experiments.sweep import Workplace, sweep
    from dvpp.prequalification.request import request_for

    request = request_for(product, dvpp, capacity_mw, endurance)
    folder = o.folder_for(out, f"{source.title}-sweep")
    workplace, options = (
        Workplace(scheduler, workers, transport, broker),
        _options(None, None, no_report, overwrite),
    )
    with ConsoleObserver() as observer:
        keys, rows = sweep(source, values, folder, workplace, options, observer, request)
    _print_runs(rows, keys, folder, failures_are_results=True)


def limit(
    scenario: o.ScenarioName,
    vary: Annotated[list[str], Option(metavar="KEY=LOW..HIGH", help="The key and its range.")],
    require: Annotated[
        list[str],
        Option(
            metavar='"METRIC>=VALUE"',
            help="With >= or <=, in quotes, or a product to pass, such as fcr-n. Repeatable.",
        ),
    ],
    resolution: Annotated[
        float | None, Option(help="The step of the answer. Default: a 500th of the range or less.")
    ] = None,
    dvpp: o.DvppName = None,
    capacity_mw: o.CapacityMw = None,
    endurance: o.Endurance = False,
    out: o.Out = None,
    changes: o.Changes = None,
    transport: o.TransportName = None,
    broker: o.Broker = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Find the value of a key, such as the delay, at which a requirement stops holding."""
    if len(vary) > 1:
        raise InputError("--vary: a limit is that of one key. Fix the others with --set.")
    source, span = o.read_source(scenario, changes), o.parse_span(vary[0])
    from dvpp.cli.console import ConsoleObserver, print_outcome, print_table
    from dvpp.experiments.limit import Span, limit
    from dvpp.prequalification.request import product_among, request_for
    from dvpp.report.wording import limit_headings

    product, require = product_among(require)
    request = request_for(product, dvpp, capacity_mw, endurance)
    folder = o.folder_for(out, f"{source.title}-limit")
    options = _options(transport, broker, no_report, overwrite)
    with ConsoleObserver() as observer:
        found, rows = limit(
            source, Span(*span, resolution), require, folder, options, observer, request
        )
    print_table(rows, limit_headings(found))
    print(found["verdict"])
    print_outcome(folder)


def prequalify(
    scenario: o.ScenarioName,
    product: Annotated[str, Option(help=o.PRODUCT_HELP)],
    dvpp: o.DvppName = None,
    capacity_mw: o.CapacityMw = None,
    endurance: o.Endurance = False,
    out: o.Out = None,
    changes: o.Changes = None,
    workers: o.Workers = None,
    transport: o.TransportName = None,
    broker: o.Broker = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Run a grid code's tests on a DVPP, through its network, and say whether it passes."""
    source = o.read_source(scenario, changes)
    from dvpp.cli.console import ConsoleObserver, print_outcome, print_table
    from dvpp.experiments.prequalify import prequalify
    from dvpp.prequalification.product import read_product
    from dvpp.prequalification.request import Request
    from dvpp.report.wording import CHECK_HEADINGS, check_rows

    request = Request(read_product(product), dvpp, capacity_mw, endurance)
    folder = o.folder_for(out, f"{source.title}-{Path(product).stem}")
    options = _options(transport, broker, no_report, overwrite)
    with ConsoleObserver() as observer:
        found, checks = prequalify(source, request, folder, workers, options, observer)
    print_table(check_rows(checks), CHECK_HEADINGS)
    print(found["verdict"], *found["limits"], sep="\n")
    print_outcome(folder)


def paper(out: o.Out = None, no_report: o.NoReport = False, overwrite: o.Overwrite = False) -> None:
    """Reproduce the paper's three case studies, with figures as PDF and PNG."""
    from dvpp.cli.console import ConsoleObserver, print_outcome, print_table
    from dvpp.experiments.paper import paper
    from dvpp.report.wording import POWER_METRICS

    folder = o.folder_for(out, "paper")
    with ConsoleObserver() as observer:
        rows = paper(folder, _options(None, None, no_report, overwrite), observer)
    print_table(
        rows,
        {
            "run": "Run",
            **POWER_METRICS,
            "f_extreme_hz": "Lowest f, Hz",
            "f_final_hz": "Final f, Hz",
        },
    )
    print_outcome(folder)


def run_and_print(source: "Source", out: Path | None, options: "Options") -> None:
    from dvpp.agents.compile_ahead import compiling_ahead
    from dvpp.cli.console import ConsoleObserver, print_outcome, print_table
    from dvpp.experiments.run import Run
    from dvpp.report.wording import metric_rows

    folder = o.folder_for(out, source.title)
    with compiling_ahead([source.scenario.adaptation.rule]), ConsoleObserver() as observer:
        run = Run(source, folder, options, observer)
        summary = run.execute()
    if run.failure:
        raise RunError(f"{run.failure} What was recorded is in {folder}.")
    print_table(metric_rows(summary["metrics"]), {"metric": "Metric", "value": "Value"})
    if options.realtime:
        print(f"Largest lag behind real time: {summary['timing']['lag_max_s']:.3f} s")
    print_outcome(folder)


def _options(
    transport: str | None, broker: str | None, no_report: bool, overwrite: bool, **live: Any
) -> "Options":
    from dvpp.experiments.run import Options
    from dvpp.simulation.wiring import wiring_for

    return Options(wiring_for(transport, broker), not no_report, overwrite, **live)


def _print_runs(
    rows: list[dict[str, Any]],
    keys: list[str],
    folder: Path,
    verdict: str = "",
    failures_are_results: bool = False,
) -> None:
    from dvpp.cli.console import print_outcome, print_table
    from dvpp.report.wording import headline_metrics

    print_table(rows[:_MOST_PRINTED_ROWS], {**{key: key for key in keys}, **headline_metrics(rows)})
    if len(rows) > _MOST_PRINTED_ROWS:
        print(f"... and {len(rows) - _MOST_PRINTED_ROWS} more rows.")
    if verdict:
        print(verdict)
    troubled = [row for row in rows if row["status"] != "completed"]
    lines = [f"{', '.join(str(row[key]) for key in keys)}: {row['reason']}" for row in troubled]
    if lines:
        print(f"{len(lines)} of {len(rows)} runs failed or are unstable.", *lines[:5], sep="\n")
    print_outcome(folder)
    if lines and not failures_are_results:
        raise RunError(lines[0])
