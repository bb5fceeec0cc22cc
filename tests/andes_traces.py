"""The runs that tests/reference/andes has traces of, and our distance from those."""

import pandas as pd
import public_grids
from support import ROOT, event, on_grid, trip

import dvpp

FOLDER = ROOT / "tests/reference/andes"
EVENTS = {
    "kundur-gentrip": trip(machine="gen2-1"),
    "kundur-slacktrip": trip(machine="gen1-1"),
    "kundur-linetrip": trip(branch=[7, 8], circuit=1),
    "ieee14-hydro-gentrip": trip(machine="gen3-1"),
    "ieee14-gentrip": trip(machine="gen6-1"),
    "ieee14-loadstep": event(1, "load", bus=9, p_mw=20),
    "npcc-gentrip": trip(machine="gen25-1"),
    "npcc-linetrip": trip(branch=[1, 2]),
    "npcc-loadstep": event(1, "load", bus=55, p_mw=500),
    "wecc-std-gentrip": trip(machine="gen10-1"),
    "wecc-std-linetrip": trip(branch=[77, 79], circuit=1),
    "wecc-std-loadstep": event(1, "load", bus=118, p_mw=1000),
}


def as_in_andes(case, *events, **changes):
    grid = public_grids.psse(case) | {"divide_power_by_speed": False}
    return on_grid(grid, *events, **changes)


def errors(trace):
    """The largest, in mHz and pu, apart from the 50 ms after the event."""
    scenario = as_in_andes(trace.rpartition("-")[0], EVENTS[trace], duration_s=20)
    if trace == "wecc-std-gentrip":
        scenario = _with_esst3a_on_the_systems_base(scenario)
    error = _distance(dvpp.run(scenario), trace)
    error = error[(error.index <= 1) | (error.index > 1.05)]
    return 1000 * error.filter(like=".f_hz").max().max(), error.filter(like=".v_pu").max().max()


def _with_esst3a_on_the_systems_base(scenario):
    """ANDES has its current on that base. After this trip, that moves a machine by 12 mHz."""
    changes = {
        f"machines.{name}.exciter.{key}": machine["exciter"][key] * machine["rating_mva"] / 100
        for name, machine in scenario["machines"].items()
        if machine["exciter"]["model"] == "esst3a"
        for key in ("current_gain", "source_reactance_pu")
    }
    return scenario.with_changes(changes)


def nine_bus_error_mhz(equations):
    error = _distance(dvpp.run("nine-bus"), f"nine-bus-andes-{equations}")
    return 1000 * error.filter(like=".f_hz").max().max()


def _distance(result, trace):
    wanted = pd.read_csv(FOLDER / f"{trace}.csv.xz", index_col="time_s")
    return (result.timeseries.loc[wanted.index, wanted.columns] - wanted).abs()
