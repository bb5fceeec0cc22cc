"""From layers of TOML to a validated scenario."""

from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dvpp.errors import InputError, about
from dvpp.readers.inputs import Inputs
from dvpp.scenario.checks import check_event, check_references, check_timing
from dvpp.scenario.defaults import fill_defaults
from dvpp.scenario.events import Event, TaggedEvent
from dvpp.scenario.explain import explain
from dvpp.scenario.fleet import expanded
from dvpp.scenario.grid_checks import check_has_grid
from dvpp.scenario.grid_file import add_grid_file
from dvpp.scenario.layers import Layer, merged, origin_of
from dvpp.scenario.link_profiles import LINK_PROFILES, apply_link_profile
from dvpp.scenario.replacement import replace_machines
from dvpp.scenario.schema import Scenario
from dvpp.scenario.trips import acts
from dvpp.support.fields import Table

_MOST_FINDINGS = 8


class _Injected(Table):
    events: list[TaggedEvent]


def source_of(layers: Sequence[Layer]) -> str:
    """The file or built-in name that the user gave."""
    return [layer.origin for layer in layers if not layer.is_change][-1]


def resolve(layers: Sequence[Layer], inputs: Inputs) -> Scenario:
    values = merged(layers)
    with about(source_of(layers)):
        origin = add_grid_file(values, inputs)
        replace_machines(values)
    fill_defaults(values)
    try:
        scenario = Scenario.model_validate(values).with_origin(origin)
    except ValidationError as error:
        findings = explain(error, Scenario)[:_MOST_FINDINGS]
        raise InputError(
            "\n".join(
                f"{origin_of(layers, key)}: {'.'.join(map(str, key))}: {sentence}"
                for key, sentence in findings
            )
        ) from None
    with about(source_of(layers)):
        check_timing(scenario)
        check_has_grid(scenario)
        check_references(expanded(scenario))
    return scenario


def parse_event(values: dict[str, Any], scenario: Scenario) -> Event:
    """One event from outside a scenario file, checked against the running scenario."""
    apply_link_profile(values, "event")
    try:
        event = _Injected.model_validate({"events": [values]}).events[0]
    except ValidationError as error:
        key, sentence = explain(error, _Injected)[0]
        raise InputError(f"{'.'.join(map(str, key[2:])) or 'event'}: {sentence}") from None
    if getattr(event, "trace", None):
        raise InputError(
            "trace: a run reads its files before it starts. Put this event in the scenario."
        )
    if event.type == "load" and scenario.playback:
        raise InputError("a load has no effect on the stiff source that plays the frequency back.")
    if event.type == "trip" and not acts(event, scenario):
        raise InputError("only a DVPP's units can trip while a frequency is played back.")
    check_event(event, scenario)
    return event


def json_schema() -> dict[str, Any]:
    """For editors. One file may leave any table's keys to the file that it extends."""
    schema = TypeAdapter(Scenario).json_schema()
    tables = schema["$defs"]
    for name in (
        "Machine",
        "Dvpp",
        "Device",
        "Fleet",
        "Profile",
        "Trace",
        "TransferFunction",
    ):
        del tables[name]["required"]
    schema["properties"]["extends"] = {"type": "string"}
    for table in tables.values():
        if "delay_ms" in table["properties"]:
            table["properties"]["profile"] = {"enum": list(LINK_PROFILES)}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
