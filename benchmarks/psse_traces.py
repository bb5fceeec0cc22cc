"""Print our distance from PSS/E's own traces of one machine on three buses.

    python benchmarks/psse_traces.py FOLDER

FOLDER is test/benchmarks/psse of NREL-Sienna/PowerSimulationsDynamics.jl (BSD-3-Clause).
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

from dvpp.scenario.events import TripEvent
from dvpp.scenario.source import Source
from dvpp.simulation.preparation import prepare
from dvpp.support import signals

MACHINE, USUAL_GRID = "gen102-1", "ThreeBusMulti.raw"
# By folder and DYR file: the trace, and its columns after the time.
TRACES = {
    "GENROU/ThreeBus_GENROU.dyr": ("TEST_GENROU.csv", {"angle_deg": 1}),
    "GENROU/ThreeBus_GENROU_NO_SAT.dyr": ("TEST_GENROU_NO_SAT.csv", {"angle_deg": 1}),
    "GENROU/ThreeBus_GENROU_HIGH_SAT.dyr": ("TEST_GENROU_HIGH_SAT.csv", {"angle_deg": 1}),
    "GENSAL/ThreeBus_GENSAL.dyr": ("TEST_GENSAL.csv", {"angle_deg": 1}),
    "HYGOV/ThreeBus_HYGOV.dyr": ("HYGOV_RESULTS.csv", {"v_pu": 1, "angle_deg": 2}),
    "IEEEST/ThreeBus_IEEEST.dyr": ("IEEEST_SEXS_RESULTS_NOFILT.csv", {"field_pu": 1, "v_pu": 2}),
    "IEEEST/ThreeBus_IEEEST_with_filter.dyr": (
        "IEEEST_SEXS_RESULTS_FILT.csv",
        {"field_pu": 1, "v_pu": 2},
    ),
    "SEXS/ThreeBus_SEXS.dyr": ("SEXS_RESULTS.csv", {"v_pu": 1, "field_pu": 6}),
    "SEXS/ThreeBus_SEXS_noTE.dyr": ("SEXS_RESULTS_NoTE.csv", {"v_pu": 1}),
}


def simulated(dynamics: Path) -> dict[str, np.ndarray]:
    """Angles and field voltages are no columns of a run, so this steps the plant itself."""
    grid = {"file": str(dynamics.with_name(USUAL_GRID)), "dynamics": str(dynamics)}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(tomli_w.dumps({"grid": grid}))
        plan, plant = prepare(Source.read(Path(folder, "case.toml")))
    scenario, names, states, voltages = plan.scenario, plant.state_names(), [], []
    for tick in range(scenario.tick_at(20)):
        if tick == scenario.tick_at(1):
            plant.apply(TripEvent(at_s=1, type="trip", branch=[101, 102]))
        states.append(plant.get_state())
        voltages.append(plant.named(plant.readings[None])["v_pu"][0].copy())
        plant.advance(tick, np.zeros((0, signals.OUTPUT_COUNT)))
    of = dict(zip(names, np.array(states).T, strict=True))
    return {
        "time_s": np.arange(len(states)) * scenario.tick_s,
        # Ours is the angle of the d axis, and PSS/E's that of the q axis.
        "angle_deg": np.degrees(of[MACHINE, "rotor angle"] + math.pi / 2),
        "v_pu": np.array(voltages)[:, scenario.grid.bus_indices()[102]],
        "field_pu": of.get((MACHINE, "exciter"), np.zeros(0)),
    }


for name, (trace, columns) in TRACES.items():
    path = Path(sys.argv[1], name).absolute()
    ours, theirs = simulated(path), np.loadtxt(path.with_name(trace), delimiter=",", ndmin=2)
    times_s = theirs[:, 0]
    theirs = theirs[(times_s < 0.99) | ((times_s > 1.05) & (times_s < 19.99))]
    errors = (
        (key, np.abs(np.interp(theirs[:, 0], ours["time_s"], ours[key]) - theirs[:, at]).max())
        for key, at in columns.items()
    )
    print(f"{name}: {', '.join(f'{key} {error:.1e}' for key, error in errors)}")
