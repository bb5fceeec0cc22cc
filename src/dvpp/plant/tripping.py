"""What a trip does to the plant's equations and states."""

import numpy as np

from dvpp.models.converters.sampling import disconnect
from dvpp.models.generator import SPEED
from dvpp.plant.assembly import share_inertia
from dvpp.plant.layout import Equations
from dvpp.support.arrays import Floats


def without_machine(equations: Equations, row: int) -> Equations:
    """If the frame turned with that machine, it goes on with the heaviest that is left."""
    generators = equations.generators
    generators["connected"][row] = False
    share_inertia(generators)
    speed_states = generators["first_state"] + SPEED
    if equations.frame_state != speed_states[row]:
        return equations
    return equations._replace(frame_state=int(speed_states[np.argmax(generators["inertia_share"])]))


def trip_device(equations: Equations, row: int, state: Floats) -> None:
    converter = equations.converters[row]
    disconnect(converter, state[converter["first_state"] :])


def break_currents(equations: Equations, state: Floats) -> None:
    """Those of the open branches, where they are states."""
    if not equations.on_phasors:
        pairs = len(equations.buses) + np.flatnonzero(equations.branches["closed"] == 0)
        state[2 * pairs] = state[2 * pairs + 1] = 0
