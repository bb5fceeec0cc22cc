"""The commands that are parts of a deployment."""

import math
import os
import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dvpp.cli import options as o
from dvpp.support.names import DEFAULT_PAGE_PORT


def plant(
    scenario: o.ScenarioName,
    broker: o.RequiredBroker,
    run_id: o.RunId = "dvpp",
    out: o.Out = None,
    changes: o.Changes = None,
    realtime: o.Realtime = False,
    forever: o.Forever = False,
    page_host: o.PageHost = "127.0.0.1",
    page_port: o.PagePort = None,
    no_report: o.NoReport = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Run the plant alone. Its agents are started with `dvpp agent`, in any order."""
    source = o.read_source(scenario, changes)
    from dvpp.broker.address import parse_address
    from dvpp.broker.protocol import Topics
    from dvpp.cli.studies import run_and_print
    from dvpp.experiments.run import Options
    from dvpp.simulation.wiring import Wiring

    wiring = Wiring(True, parse_address(broker), Topics(run_id).run_id)
    page = page_host, page_port
    run_and_print(
        source, out, Options(wiring, not no_report, overwrite, realtime or forever, forever, page)
    )


def agent(
    name: Annotated[
        str, Argument(help="A device, `operator`, or a host of many such as `host-1`.")
    ],
    broker: o.RequiredBroker,
    run_id: o.RunId = "dvpp",
    rule: Annotated[
        str | None,
        Option(metavar="FILE.py:CLASS", help="Needed if the scenario has your own rule."),
    ] = None,
    wait_s: Annotated[float, Option(min=0, help="Give up after this long without a plant.")] = 120,
    with_parent: Annotated[bool, Option("--with-parent", hidden=True)] = False,
    rule_copy: Annotated[Path | None, Option("--rule-copy", hidden=True)] = None,
) -> None:
    """Run one agent process. It gets its configuration from the plant."""
    from dvpp.broker.address import parse_address
    from dvpp.broker.protocol import Topics, topic_level
    from dvpp.support.processes import exit_with_parent

    if with_parent:
        exit_with_parent()
    address, topics = parse_address(broker).logging_in_as(topic_level(name, "NAME")), Topics(run_id)
    from dvpp.agents.rules.own import RuleFile
    from dvpp.broker.agent_shell import AgentShell
    from dvpp.support.event_loop import run_to_end

    own_rule = RuleFile.read(rule, lambda path: (rule_copy or path).read_bytes()) if rule else None
    if own_rule:
        own_rule.load()

    async def serve() -> None:
        await AgentShell(name, address, topics, own_rule, stays=with_parent).run(
            math.inf if with_parent else wait_s
        )

    # As a container's first process it would otherwise ignore the signal.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    run_to_end(serve())


def compose(
    scenario: o.ScenarioName,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="DIR",
            help="Folder for the stack. Without it, a built-in scenario's file is printed.",
        ),
    ] = None,
    changes: o.Changes = None,
    batch: Annotated[
        bool, Option("--batch", help="One run at full speed, not a live one.")
    ] = False,
    secure: Annotated[bool, Option("--secure", help="Add passwords and an access list.")] = False,
    run_id: o.RunId = "dvpp",
    overwrite: o.Overwrite = False,
) -> None:
    """Write a compose file for a scenario, with all that its containers need."""
    source = o.read_source(scenario, changes)
    from dvpp.deploy.compose import Stack

    stack = Stack(source, run_id, batch, secure)
    if out is None and stack.fits_the_checkout:
        print(stack.compose_file(), end="")
    else:
        folder = out or Path(f"{source.title}-stack")
        stack.write(folder, overwrite)
        print(f"Wrote {folder / 'docker-compose.yml'}. In that folder, run: docker compose up")


def inject(
    kind: Annotated[
        str, Argument(metavar="TYPE", help="An event type, such as link_down, load or trip.")
    ],
    keys: Annotated[
        list[str] | None, Argument(metavar="KEY=VALUE...", help="Its keys, as in between=wind,pv.")
    ] = None,
    page: Annotated[
        str | None,
        Option(
            metavar="URL",
            help=f"The run's live page. Default: 127.0.0.1, on DVPP_PORT or {DEFAULT_PAGE_PORT}.",
        ),
    ] = None,
) -> None:
    """Send an event to a live run."""
    from dvpp.live.client import default_page, send_event
    from dvpp.scenario.layers import parse_value

    values = {"type": kind, **o.parse_changes(keys, "inject")}
    for key, text in (o.key_and_text(pair, "inject") for pair in keys or []):
        if key in ("between", "agents") and not isinstance(values[key], list):
            values[key] = [name.strip() for name in text.split(",")]
        elif key == "branch" and not isinstance(values[key], list):
            values[key] = [parse_value(bus.strip()) for bus in text.split(",")]
    print(f"Applied {kind} at {send_event(page or default_page(), values)['at_s']:g} s.")
