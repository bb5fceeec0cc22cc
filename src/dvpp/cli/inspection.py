"""The commands that look at a scenario without running it."""

import json
from typing import Annotated

from typer import Option

from dvpp.cli import options as o
from dvpp.errors import about


def list_scenarios() -> None:
    """List the built-in scenarios."""
    from dvpp.scenario.layers import built_in_names, read_layers

    for name in built_in_names():
        print(f"{name:15}{read_layers(name)[-1].values['description']}")


def show(scenario: o.ScenarioName, changes: o.Changes = None) -> None:
    """Print a scenario with every key filled in, as TOML to edit."""
    from dvpp.scenario.saving import to_toml

    print(to_toml(o.read_source(scenario, changes).scenario), end="")


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from dvpp.scenario.loading import json_schema

    print(json.dumps(json_schema(), indent=1))


def design(
    scenario: o.ScenarioName,
    out: o.Out = None,
    changes: o.Changes = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Design the controllers, and show their certificates and Bode plots."""
    source = o.read_source(scenario, changes)
    from dvpp.cli.console import ConsoleObserver, print_outcome, print_table
    from dvpp.experiments.design import design
    from dvpp.experiments.run import Options
    from dvpp.report.wording import DESIGN_HEADINGS

    folder = o.folder_for(out, f"{source.title}-design")
    with ConsoleObserver() as observer:
        observer.progress("design", 0, None)
        options = Options(report=not no_report, overwrite=overwrite)
        rows = design(source, folder, options, observer)
        observer.progress("design", 1, 1)
    print_table(rows, DESIGN_HEADINGS)
    print_outcome(folder)


def modes(
    scenario: o.ScenarioName,
    changes: o.Changes = None,
    count: Annotated[int, Option(min=1, help="How many modes to print, least damped first.")] = 20,
) -> None:
    """Print the small-signal modes of the whole closed loop."""
    source = o.read_source(scenario, changes)
    from dvpp.analysis.modes import find_modes
    from dvpp.cli.console import print_table
    from dvpp.report.wording import MODE_HEADINGS
    from dvpp.simulation.plan import Plan

    with about(source.name):
        found, is_whole = find_modes(Plan(source.scenario, source.inputs))
    print_table([mode.row() for mode in found[:count]], MODE_HEADINGS)
    if found[0].unstable:
        print(f"The loop is UNSTABLE. The first mode grows, led by: {found[0].participants()}.")
    elif is_whole:
        print(f"The loop is stable: none of its {len(found)} modes grows.")
    else:
        print("The loop is stable: a search for its least damped modes found none that grows.")
