"""The kinds of unit that stand at a bus, compiled from their models.

All that the solver knows of a unit is a record that starts with UNIT_FIELDS, and its `UnitKind`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dvpp.models.converters import grid_following, sampling, store
from dvpp.models.generator import ANGLE, SPEED, Model, behind, driven
from dvpp.models.registry import MODELS
from dvpp.support.arrays import Floats
from dvpp.support.compiled import inlined, one_of

UNIT_FIELDS: list[tuple[str, Any]] = [
    ("bus", np.int64),
    ("first_state", np.int64),  # In the plant's state vector.
    ("state_count", np.int64),
    ("connected", np.int64),
    ("rating_pu", float),  # On the grid's base.
    ("base_rad_s", float),
]


class UnitKind(NamedTuple):
    """A record's type, and two compiled functions of such a record."""

    record: np.dtype[Any]
    rates: Callable[[Any, Floats, Floats, complex, float], complex]
    """(unit, x, rate, bus voltage, frame speed): writes dx/dt, and returns the current."""
    state_count: Callable[[Any], int]


def _record_of(models: list[type[Model]]) -> np.dtype[Any]:
    """Room for the parameters of any of the models. `model` says which of them is in use."""
    names = {name for each in models for name in (*each.model_fields, *each.DERIVED)} - {"model"}
    places = [("model", np.int64), ("first_state", np.int64), ("base_rad_s", float)]
    places.append(("on_phasors", np.int64))
    return np.dtype([*places, *((name, float) for name in sorted(names))])


def _chosen(kind: str, function: str) -> Callable[..., Any]:
    return one_of([getattr(model, function) for model in MODELS[kind]])


_terminal, _machine = _chosen("machine", "terminal"), _chosen("machine", "rates")
_exciter, _stabiliser = _chosen("exciter", "rates"), _chosen("stabiliser", "rates")
_governor = _chosen("governor", "rates")


@inlined
def mechanical_power(unit: Any, x: Floats, rate: Floats) -> float:
    p, at = unit.governor, unit.governor.first_state
    return float(_governor(p.model, p, x[at:], rate[at:], x[SPEED]))


@inlined
def _generator_rates(
    unit: Any, x: Floats, rate: Floats, bus_voltage: complex, frame_speed: float
) -> complex:
    """Wires a generator's four models together, and turns between the grid's frame and its own."""
    if not unit.connected:  # Nothing in the grid depends on a tripped machine, so it stands still.
        for at in range(unit.state_count):
            rate[at] = 0.0
        return 0j
    rotor = complex(math.cos(x[ANGLE]), math.sin(x[ANGLE]))
    seen = _terminal(unit.machine.model, unit.machine, x, bus_voltage * rotor.conjugate())
    p_mech = mechanical_power(unit, x, rate)
    p, at = unit.stabiliser, unit.stabiliser.first_state
    v_stabiliser = _stabiliser(p.model, p, x[at:], rate[at:], driven(seen, p_mech))
    p, at = unit.exciter, unit.exciter.first_state
    e_field = _exciter(
        p.model, p, x[at:], rate[at:], behind(seen, unit.compensation_pu), v_stabiliser
    )
    torque = p_mech / x[SPEED] if unit.divides_by_speed else p_mech
    _machine(unit.machine.model, unit.machine, x, rate, seen, e_field, torque)
    rate[ANGLE] = unit.base_rad_s * (x[SPEED] - frame_speed)
    return complex(seen.current * rotor * unit.rating_pu)


_CONVERTER_STATES = len(grid_following.STATES)
GENERATOR = UnitKind(
    np.dtype(
        [
            *UNIT_FIELDS,
            ("compensation_pu", float),
            ("inertia_share", float),  # Its weight in the centre of inertia.
            ("divides_by_speed", np.int64),
            *((kind, _record_of(models)) for kind, models in MODELS.items()),
        ]
    ),
    _generator_rates,
    inlined(lambda unit: unit.state_count),
)
CONVERTER = UnitKind(
    np.dtype([*UNIT_FIELDS, *grid_following.FIELDS, *sampling.FIELDS, *store.FIELDS]),
    grid_following.rates,
    inlined(lambda unit: _CONVERTER_STATES),  # A constant lets the compiler unroll the loops.
)
