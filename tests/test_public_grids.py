"""Public grids against ANDES and pandapower: power flows, starting points, events and modes."""

import andes_traces
import numpy as np
import pandas as pd
import public_grids
import pytest
from andes_traces import FOLDER, as_in_andes
from support import on_grid, trip

import dvpp
from dvpp.analysis import mode_search, modes
from dvpp.analysis.sparse_loop import SparseLoop
from dvpp.plant.plant import Plant
from dvpp.scenario.source import Source
from dvpp.simulation.preparation import prepare

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
PSSE_CASES = ("kundur", "ieee14", "npcc", "wecc-std")


def prepared(scenario):
    scenario.save("saved.toml")
    return prepare(Source.read("saved.toml"))


def power_flow_error_pu(plan, plant, path):
    wanted, index = pd.read_csv(path), plan.scenario.grid.bus_indices()
    theirs = (wanted["v_pu"] * np.exp(1j * np.radians(wanted["angle_deg"]))).to_numpy()
    ours = plant.operating_point.voltages[[index[bus] for bus in wanted["bus"]]]
    return np.abs(ours * np.exp(1j * np.angle(theirs[0] / ours[0])) - theirs).max()


@pytest.mark.parametrize("trace", andes_traces.EVENTS)
def test_a_trace_of_andes_is_met(trace):
    f_mhz, v_pu = andes_traces.errors(trace)
    assert f_mhz < 1
    assert v_pu < 5e-4


@pytest.mark.parametrize(("equations", "most_mhz"), [("stock", 3), ("same-conventions", 0.35)])
def test_nine_bus_is_near_andes(equations, most_mhz):
    assert andes_traces.nine_bus_error_mhz(equations) < most_mhz


@pytest.mark.parametrize("case", PSSE_CASES)
def test_a_raw_case_starts_where_andes_does(case):
    plan, _ = prepared(as_in_andes(case))
    # ANDES adds this much to every branch, which moves WECC by 8e-6 pu.
    branches = [
        each.model_copy(update={"r_pu": each.r_pu + 1e-8, "x_pu": each.x_pu + 1e-8})
        for each in plan.scenario.grid.branches
    ]
    grid = plan.scenario.grid.model_copy(update={"branches": branches})
    plant = Plant(plan.scenario.model_copy(update={"grid": grid}), plan.starting_p_max_mw)
    assert power_flow_error_pu(plan, plant, FOLDER / f"{case}-powerflow.csv.xz") < 1e-6
    for row in pd.read_csv(FOLDER / f"{case}-machines.csv.xz").itertuples():
        assert plant.operating_point.powers_mva[row.machine] == pytest.approx(
            complex(row.p_mw, row.q_mvar), abs=0.01
        )


@pytest.mark.parametrize("case", ["kundur", "ieee14", "npcc"])
def test_the_modes_are_those_of_andes(case):
    found = dvpp.modes(as_in_andes(case))
    for row in pd.read_csv(FOLDER / f"{case}-modes.csv.xz").itertuples():
        apart = np.hypot(
            2 * np.pi * (found["frequency_hz"] - row.frequency_hz),
            found["real_per_s"] - row.real_per_s,
        )
        nearest = found.iloc[apart.argmin()]
        assert nearest["frequency_hz"] == pytest.approx(row.frequency_hz, rel=0.01)
        assert nearest["damping_ratio"] == pytest.approx(row.damping_ratio, rel=0.01)


@pytest.mark.parametrize("case", ["case39", "case118", "case1354pegase"])
def test_a_power_flow_is_that_of_pandapower(case):
    path = FOLDER.parent / f"pandapower/{case}-powerflow.csv.xz"
    assert power_flow_error_pu(*prepared(on_grid(public_grids.matpower(case))), path) < 1e-6


@pytest.mark.parametrize(
    "case", ["case39", "case118", "case300", "case1354pegase", "case2383wp", "case13659pegase"]
)
def test_a_matpower_case_starts_flat_and_stable(case):
    result = dvpp.run(on_grid(public_grids.matpower(case), duration_s=1, record_ms=100))
    frame = result.timeseries
    assert (frame - frame.iloc[0]).abs().max().max() < 1e-8
    assert result.summary["unstable"] is False


def test_the_sparse_search_finds_the_least_damped_of_all_modes():
    plan, _ = prepared(on_grid(public_grids.matpower("case1354pegase")))
    every = np.linalg.eigvals(SparseLoop(plan).state_matrix())
    every = every[(every.imag >= 0) & (np.abs(every) > 1e-6)]
    spectrum = modes.find_modes(plan)
    assert not spectrum.is_whole
    wanted = np.sort(-every.real / np.abs(every))[: len(spectrum.modes)]
    assert [mode.damping_ratio for mode in spectrum.modes] == pytest.approx(wanted, rel=1e-4)
    assert modes.find_modes(plan) == spectrum


@pytest.mark.parametrize(
    "spoiled",
    [
        {
            "exciter": {"model": "sexs", "gain": 200, "lead_per_lag": 1, "exciter_s": 0.02},
            "stabiliser": {"model": "ieeest", "gain": -60},
        },
        {"exciter": {"model": "sexs", "gain": 3000, "lead_per_lag": 1, "exciter_s": 1}},
        {"governor": {"model": "hygov", "transient_droop_pu": 0.001, "droop_pu": 0.001}},
    ],
    ids=["swing", "voltage", "governor"],
)
def test_the_quick_check_finds_one_unstable_machine_among_hundreds(spoiled):
    scenario = on_grid(public_grids.matpower("case1354pegase"))
    machines = scenario["machines"]
    largest = max(machines, key=lambda name: machines[name]["p_mw"])
    plan, _ = prepared(scenario.with_changes({f"machines.{largest}": spoiled}))
    loop = SparseLoop(plan)
    fastest = np.linalg.eigvals(loop.state_matrix()).real.max()
    assert fastest > 0.01
    assert mode_search.rightmost(loop).real.max() == pytest.approx(fastest, rel=1e-4)
    assert largest in modes.growing_mode(plan).participants()


def test_a_large_grids_report_has_bands_for_lines():
    scenario = on_grid(public_grids.matpower("case300"), trip(machine="gen7049-1"))
    frequencies, voltages = dvpp.run(scenario, report=True).plot().axes
    assert frequencies.get_legend_handles_labels()[1] == [
        "range of 69 machines",
        "centre of inertia",
    ]
    assert voltages.get_legend_handles_labels()[1][0] == "range of 300 buses"
