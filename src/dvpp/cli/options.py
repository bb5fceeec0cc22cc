"""Arguments that several commands share. Importing this must stay cheap, for `dvpp --help`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dvpp.errors import InputError
from dvpp.support.names import DEFAULT_PAGE_PORT

if TYPE_CHECKING:
    from collections.abc import Sequence

    from dvpp.scenario.source import Source

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A built-in name (see `dvpp list`) or a TOML file.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Folder for the results. Default: a new one in results/."),
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in network.delay_ms=200. Repeatable."
    ),
]
TransportName = Annotated[
    str | None, Option("--transport", metavar="local|mqtt", help="One process, or one per agent.")
]
Broker = Annotated[
    str | None,
    Option(
        "--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://. Default: an embedded one."
    ),
]
RequiredBroker = Annotated[
    str, Option("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://.")
]
RunId = Annotated[str, Option("--run-id", help="Keeps this run apart from others on the broker.")]
DvppName = Annotated[
    str | None,
    Option("--dvpp", metavar="NAME", help="The DVPP to prequalify, if there are several."),
]
CapacityMw = Annotated[
    float | None,
    Option("--capacity-mw", help="The capacity to declare. Default: the steady response of T_des."),
]
Endurance = Annotated[bool, Option("--endurance", help="Hold full activation for 15 minutes.")]
Workers = Annotated[
    int | None, Option("--workers", min=1, help="Local workers. Default: one per core.")
]
PRODUCT_HELP = "fcr-n, fcr-d-up, fcr-d-down, or a product's TOML file."
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in the folder.")]
Realtime = Annotated[
    bool, Option("--realtime", help="Keep pace with the clock, and serve a live page.")
]
Forever = Annotated[bool, Option("--forever", help="Run in real time until stopped.")]
PageHost = Annotated[str, Option("--page-host", help="The address on which the live page listens.")]
PagePort = Annotated[
    int | None,
    Option(
        "--page-port", min=0, max=65535, help=f"Default: {DEFAULT_PAGE_PORT}, or else a free one."
    ),
]


def key_and_text(pair: str, flag: str) -> tuple[str, str]:
    key, equals, text = pair.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag}: write '{pair}' as KEY=VALUE.")
    return key.strip(), text.strip()


def parse_changes(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    from dvpp.scenario.layers import parse_value

    return {key: parse_value(text) for key, text in (key_and_text(p, flag) for p in pairs or [])}


def parse_vary(pairs: list[str] | None) -> "dict[str, Sequence[Any]]":
    from dvpp.scenario.layers import parse_value

    vary: dict[str, Sequence[Any]] = {}
    for key, text in (key_and_text(pair, "--vary") for pair in pairs or []):
        if key in vary:
            raise InputError(f"--vary: {key} is given twice. Join its values with commas.")
        if span := re.fullmatch(r"(\d{1,15})\.\.(\d{1,15})", text):
            vary[key] = range(int(span[1]), int(span[2]) + 1)
        elif isinstance(values := parse_value(f"[{text}]"), list):
            vary[key] = values
        else:
            vary[key] = [parse_value(item.strip()) for item in text.split(",")]
    return vary


def parse_span(pair: str) -> tuple[str, float, float]:
    key, text = key_and_text(pair, "--vary")
    low, _, high = text.partition("..")
    try:
        return key, float(low), float(high)
    except ValueError:
        raise InputError(f"--vary: write '{text}' as LOW..HIGH, as in {key}=0..500.") from None


def read_source(scenario: str, changes: list[str] | None) -> "Source":
    from dvpp.scenario.source import Source

    return Source.read(scenario, parse_changes(changes))


def folder_for(out: Path | None, title: str) -> Path:
    from dvpp.results.folders import default_folder

    return out or default_folder(title)
