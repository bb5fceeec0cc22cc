"""Defaults that depend on other tables. They are filled in before the values are validated."""

from typing import Any

from dvpp.scenario.schema import Adaptation, Scenario

# The phasor network has no transients that need a shorter step.
_PHASOR_STEP_MS = 5.0


def fill_defaults(values: dict[str, Any]) -> None:
    _fit_periods_to_tick(values)
    grid = values.get("grid", {})
    if not isinstance(grid, dict):
        return
    dvpps, machines, devices = (_tables(values, key) for key in ("dvpps", "machines", "devices"))
    for device in devices.values():
        if "bus" in device and str(device.get("dvpp")) in dvpps:
            dvpps[str(device["dvpp"])].setdefault("bus", device["bus"])
    if "playback" in values or not grid.get("buses"):
        _fill_buses_without_a_grid(dvpps, machines)
    elif grid.get("model") == "phasor":
        values.setdefault("step_ms", _PHASOR_STEP_MS)
    if "file" in grid:
        # Holding its bus at 1 pu would upset the file's power flow.
        for dvpp in dvpps.values():
            if "v_pu" not in dvpp:
                dvpp.setdefault("q_mvar", 0.0)
        _replace_an_absent_slack(grid, machines)


def _tables(values: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    tables = values.get(key)
    items = tables.items() if isinstance(tables, dict) else ()
    return {name: table for name, table in items if isinstance(table, dict)}


def _fit_periods_to_tick(values: dict[str, Any]) -> None:
    """A user who changes only the tick should not have to mend periods they never set."""
    tick_ms = values.get("tick_ms")
    if not isinstance(tick_ms, int | float) or not 0.001 < tick_ms < 1000:
        return
    adaptation = values.setdefault("adaptation", {})
    for table, model, key in (
        (values, Scenario, "record_ms"),
        (adaptation, Adaptation, "period_ms"),
    ):
        if isinstance(table, dict):
            ticks = max(1, round(model.model_fields[key].default / tick_ms))
            table.setdefault(key, round(ticks * tick_ms, 9))


def _fill_buses_without_a_grid(dvpps: dict[str, Any], machines: dict[str, Any]) -> None:
    """On a stiff source it does not matter where a unit stands, so it needs no bus."""
    buses = {name: dvpp.setdefault("bus", 1) for name, dvpp in dvpps.items()}
    for machine in machines.values():
        machine.setdefault("bus", buses.get(str(machine.get("dvpp")), 1))


def _replace_an_absent_slack(grid: dict[str, Any], machines: dict[str, Any]) -> None:
    """By the largest machine that holds its voltage."""
    if machines.get(str(grid.get("slack")), {}).get("in_service") is not False:
        return
    ratings_mva = {
        name: keys["rating_mva"]
        for name, keys in machines.items()
        if keys.get("in_service", True) and keys.get("holds_voltage", True)
        if isinstance(keys.get("rating_mva"), int | float)
    }
    if ratings_mva:
        grid["slack"] = max(ratings_mva, key=ratings_mva.__getitem__)
