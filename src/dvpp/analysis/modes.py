"""Small-signal modes of the whole sampled loop, by linearising one tick of the real code.

θ is frozen at its starting value: adaptation follows capacities, so it is outside the loop.
"""

import math
from typing import NamedTuple

import numpy as np

from dvpp.agents.matching import Controllers
from dvpp.errors import InputError
from dvpp.plant.plant import Plant
from dvpp.scenario.fleet import scaled
from dvpp.simulation.host_configs import host_config
from dvpp.simulation.plan import Plan
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS

MAX_STATES = 3000
_NUDGE = 1e-6
_NEWTON_TOLERANCE = 1e-11
_UNSTABLE_ABOVE_PER_S = 1e-3
# Modes that shrink by more than this in one tick are gone before an agent can see them.
_LEAST_RADIUS = 1e-2
_LEADING_STATES = 3


class Mode(NamedTuple):
    """One eigenvalue of the loop, as a continuous-time mode."""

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
        lumped = plan.scenario.model_copy(update={"devices": devices})
        self._plant = Plant(lumped, np.array(p_max_mw), _NEWTON_TOLERANCE)
        self._controllers = Controllers(host_config(plan, list(devices)))
        names = self._plant.state_names()
        self._plant_states = len(names)
        names += self._controllers.state_names()
        if len(names) > MAX_STATES:
            raise InputError(
                f"the loop has {len(names)} states, and modes are found for up to {MAX_STATES}. "
                "Make similar devices equal in per unit, so that they can be lumped."
            )
        self.names = [" ".join(name).removesuffix(" d").removesuffix(" q") for name in names]

    def jacobian(self) -> Floats:
        """How the state after a tick depends on the state before it, by central differences."""
        at_rest = self._state()
        changes = [
            self._after_tick(at_rest + nudge) - self._after_tick(at_rest - nudge)
            for nudge in _NUDGE * np.eye(len(at_rest))
        ]
        return np.array(changes).T / (2 * _NUDGE)

    def _state(self) -> Floats:
        return np.concatenate([self._plant.get_state(), self._controllers.get_state()])

    def _after_tick(self, state: Floats) -> Floats:
        self._plant.set_state(state[: self._plant_states])
        self._controllers.set_state(state[self._plant_states :])
        self._plant.advance(0, self._controllers.outputs)
        self._controllers.step(self._plant.measured)
        return self._state()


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
