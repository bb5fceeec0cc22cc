"""What the plant shows after each tick, by name, and the range in which its models hold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dvpp.models.blocks import limited, magnitude
from dvpp.models.generator import SPEED
from dvpp.plant.layout import Equations, phasor
from dvpp.plant.units import mechanical_power
from dvpp.support import signals
from dvpp.support.arrays import Floats, Ints
from dvpp.support.compiled import inlined


class Output(NamedTuple):
    """One quantity of several buses, machines or devices."""

    owners: list[str]
    columns: slice
    """In the plant's vector of readings."""


class ValidRange(NamedTuple):
    """Outside it, a run has diverged."""

    lowest: float
    highest: float
    wording: str
    """To be filled with the owner's name and the value."""


VALID_RANGES = {
    "speed_pu": ValidRange(0.8, 1.2, "the speed of '{}' is {:.3g} pu"),
    "v_dc_pu": ValidRange(0.2, 2.0, "the dc link of '{}' is at {:.3g} pu"),
}


class Readings:
    """What the plant showed over some ticks. Every array is indexed by the tick first."""

    def __init__(self, rows: Floats, device_count: int, outputs: Mapping[str, Output]) -> None:
        self._rows, self._outputs = rows, outputs
        shape = len(rows), device_count, signals.MEASUREMENT_COUNT
        self.measured = rows[:, : shape[1] * shape[2]].reshape(shape)
        """[tick, device, signal]: what the devices measured, before any delay."""

    def __getitem__(self, quantity: str) -> Floats:
        """[tick, owner]"""
        return self._rows[:, self._outputs[quantity].columns]

    def __len__(self) -> int:
        return len(self._rows)


def lay_out(
    buses: list[str],
    machines: list[str],
    devices: list[str],
    stores: list[str],
    shown: Mapping[str, Mapping[str, int]],
) -> tuple[dict[str, Output], Ints]:
    """The outputs in the order of `write_outputs`, and the states that it copies.

    `shown` has, for each quantity that is a state, that state's place by its owner.
    """
    owners = {"frame_speed_pu": ["grid"], "centre_speed_pu": ["grid"], "v_pu": buses}
    owners |= {"pm_pu": machines, "p_set_pu": devices, "q_set_pu": devices, "soc": stores}
    owners |= {quantity: list(states) for quantity, states in shown.items()}
    outputs, at = {}, len(devices) * signals.MEASUREMENT_COUNT
    for quantity, names in owners.items():
        outputs[quantity] = Output(names, slice(at, at + len(names)))
        at += len(names)
    states = [state for each in shown.values() for state in each.values()]
    return outputs, np.array(states, dtype=np.int64)


@inlined
def write_outputs(
    equations: Equations,
    state: Floats,
    frame_speed: float,
    scratch: Floats,
    shown_states: Ints,
    outputs: Floats,
) -> None:
    outputs[0], outputs[1], at = frame_speed, 1.0, 2
    for bus in range(len(equations.buses)):
        outputs[at] = magnitude(phasor(state, bus))
        at += 1
    for index in range(len(equations.generators)):
        generator = equations.generators[index]
        x = state[generator.first_state :]
        outputs[1] += generator.inertia_share * (x[SPEED] - 1)
        outputs[at] = mechanical_power(generator, x, scratch) if generator.connected else 0.0
        at += 1
    for index in range(len(equations.converters)):
        outputs[at] = equations.converters[index].p_set
        at += 1
    for index in range(len(equations.converters)):
        outputs[at] = equations.converters[index].q_set
        at += 1
    for index in range(len(equations.converters)):
        if equations.converters[index].energy_s:
            outputs[at] = limited(equations.converters[index].soc, 0.0, 1.0)
            at += 1
    for index in range(len(shown_states)):
        outputs[at + index] = state[shown_states[index]]
