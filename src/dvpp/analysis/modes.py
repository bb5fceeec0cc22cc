"""Small-signal modes of the whole sampled loop, by linearising one tick of the real code.

θ is frozen at its starting value: adaptation follows capacities, so it is outside the loop.
"""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.matching import Controllers
from dvpp.errors import InputError
from dvpp.plant import integrator
from dvpp.plant.plant import Plant
from dvpp.scenario.fleet import scaled
from dvpp.simulation.host_configs import host_config
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS

MAX_STATES = 3000
_NUDGE = 1e-6
_UNSTABLE_ABOVE_PER_S = 1e-3
# Modes that shrink by more than this in one tick are gone before an agent can see them.
_LEAST_RADIUS = 1e-2
_LEADING_STATES = 3


class Mode(NamedTuple):
    real_per_s: float
    frequency_hz: float
    damping_ratio: float
    states: list[tuple[str, float]]
    """The states that take part most, with their share of the participation."""

    @property
    def unstable(self) -> bool:
        return self.real_per_s > _UNSTABLE_ABOVE_PER_S

    def participants(self) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in self.states)

    def row(self) -> dict[str, float | str]:
        figures = {
            key: getattr(self, key) for key in ("frequency_hz", "damping_ratio", "real_per_s")
        }
        return {**figures, "states": self.participants()}


def find_modes(plan: Plan) -> list[Mode]:
    """Unstable modes first, then by damping ratio. One of each complex pair."""
    import scipy.linalg  # Slow to import, and a stable run does without it.

    loop = _Loop(plan)
    values, left, right = scipy.linalg.eig(loop.jacobian(), left=True)
    labels, index = np.unique(loop.names, return_inverse=True)
    modes = []
    for value, weights in zip(values, np.abs(left * right).T, strict=True):
        if value.imag >= 0 and abs(value) > _LEAST_RADIUS:
            s = np.log(complex(value)) / plan.scenario.tick_s
            shares = np.bincount(index, weights) / max(weights.sum(), 1e-300)
            leading = [at for at in np.argsort(-shares)[:_LEADING_STATES] if shares[at] >= 0.05]
            states = [(str(labels[at]), float(shares[at])) for at in leading or [np.argmax(shares)]]
            ratio = float(-s.real / max(abs(s), 1e-300))
            modes.append(Mode(float(s.real), abs(s.imag) / (2 * math.pi), ratio, states))
    return sorted(modes, key=lambda mode: (not mode.unstable, mode.damping_ratio, -mode.real_per_s))


def is_unstable(plan: Plan) -> bool:
    radius = np.abs(np.linalg.eigvals(_Loop(plan).jacobian())).max()
    return math.log(radius) / plan.scenario.tick_s > _UNSTABLE_ABOVE_PER_S


class _Loop:
    """The plant and the controllers, with every state that lasts from one tick to the next."""

    def __init__(self, plan: Plan) -> None:
        weights = _representatives(plan)
        devices = {
            name: scaled(plan.scenario.devices[name], size) for name, size in weights.items()
        }
        p_max_mw = [
            plan.starting_p_max_mw[plan.rows[name]] * size for name, size in weights.items()
        ]
        plant = Plant(plan.scenario.model_copy(update={"devices": devices}), np.array(p_max_mw))
        plant.tolerance = 1e-11
        controllers = Controllers(host_config(plan, list(devices)))
        self._plant, self._controllers = plant, controllers
        # The frame turns with the slack machine, so that machine's angle is no state.
        fixed = plan.scenario.grid.slack, "rotor angle"
        places = [
            (plant.state, at, name) for at, name in enumerate(plant.state_names) if name != fixed
        ]
        for row, device in enumerate(devices):
            if plant.model.converters["holds_reactive_power"][row]:
                name = device, "reactive power control"
                places.append((plant.model.converters["q_integral"], row, name))
                places.append((plant.measured[row], signals.POWER + 1, name))
            for channel, label in enumerate(CHANNELS):
                if order := controllers.channels["order"][row, channel]:
                    model, own = (device, f"{label} reference"), (device, f"{label} controller")
                    places += [(controllers.states[row, channel], at, model) for at in range(order)]
                    places.append((controllers.channels["last_reference"][row], channel, model))
                    places.append((controllers.channels["sigma"][row], channel, own))
                    places.append((controllers.outputs[row], signals.COMMAND + channel, own))
        if len(places) > MAX_STATES:
            raise InputError(
                f"the loop has {len(places)} states, and modes are found for up to {MAX_STATES}. "
                "Make similar devices equal in per unit, so that they can be lumped."
            )
        self._places = [(array, at) for array, at, _ in places]
        self.names = [" ".join(name).removesuffix(" d").removesuffix(" q") for _, _, name in places]

    def jacobian(self) -> Floats:
        plant, controllers = self._plant, self._controllers
        arrays = [plant.work, plant.readings, plant.model.converters]
        arrays += [controllers.states, controllers.channels, controllers.outputs]
        plant.work[integrator.SLOPE] = 0
        at_rest = [array.copy() for array in arrays]

        def after_tick(array: Floats, at: int, nudge: float) -> Floats:
            for changed, saved in zip(arrays, at_rest, strict=True):
                changed[...] = saved
            array[at] += nudge
            plant.advance(0, controllers.outputs)
            controllers.step(plant.measured)
            return np.array([array[at] for array, at in self._places])

        changes = [
            after_tick(*place, _NUDGE) - after_tick(*place, -_NUDGE) for place in self._places
        ]
        return np.array(changes).T / (2 * _NUDGE)


def _representatives(plan: Plan) -> dict[str, float]:
    """Devices to keep, each with the factor by which it grows.

    Of devices that are equal in per unit, one stays as it is and a second stands for the rest.
    That keeps their common modes and the modes in which they swing against each other.
    """
    alike: dict[object, list[str]] = {}
    for (name, device), p_max_mw in zip(
        plan.scenario.devices.items(), plan.starting_p_max_mw, strict=True
    ):
        designs = tuple(plan.designs.get((name, channel)) for channel in CHANNELS)
        sizes = (round(mw / device.rating_mva, 9) for mw in (device.p_mw, p_max_mw))
        key = device.dvpp, device.kind, device.tau_s, device.p_max_mw is None, designs, *sizes
        alike.setdefault(key, []).append(name)
    weights = {}
    for first, *rest in alike.values():
        weights[first] = 1.0
        ratings_mva = [plan.scenario.devices[name].rating_mva for name in rest]
        if rest:
            weights[rest[0]] = sum(ratings_mva) / ratings_mva[0]
    return weights
