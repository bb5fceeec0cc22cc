"""The plant and the controllers as one sampled system, linearised by nudging the real code.

θ is held at its starting value, stores have no limit on energy, and a curve in front of T_des
counts as being on its slope, where the loop is closed.
"""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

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


class Loop:
    """Every state that lasts from one tick to the next."""

    def __init__(self, plan: Plan, kind: type[Plant] = Plant) -> None:
        weights = _representatives(plan)
        devices = {
            name: scaled(plan.scenario.devices[name], size).model_copy(update={"energy_mwh": None})
            for name, size in weights.items()
        }
        p_max_mw = [
            plan.starting_p_max_mw[plan.rows[name]] * size for name, size in weights.items()
        ]
        self.scenario = plan.scenario.model_copy(update={"devices": devices})
        self.plant = kind(self.scenario, np.array(p_max_mw), for_slopes=True)
        config = host_config(plan, list(devices))
        without_curves = [replace(device, curve=None) for device in config.devices]
        self._controllers = Controllers(replace(config, devices=without_curves))
        names = self.plant.state_names()
        self._plant_states = len(names)
        names += self._controllers.state_names()
        self.names = names
        """(owner, state)"""
        self.at_rest = self._state()

    def jacobian(self, also: Callable[[], Floats] = lambda: np.zeros(0)) -> Floats:
        """How the state after a tick depends on the state before it, by central differences.

        Further rows are those of what `also` returns after the tick. Raises InputError.
        """
        if len(self.names) > MAX_STATES:
            raise InputError(
                f"the loop has {len(self.names)} states, and its matrix is found for up to "
                f"{MAX_STATES}. Make similar devices equal in per unit, so that they can be "
                "lumped, or reduce the grid."
            )
        changes = [
            np.append(self.after_tick(self.at_rest + nudge), also())
            - np.append(self.after_tick(self.at_rest - nudge), also())
            for nudge in _NUDGE * np.eye(len(self.at_rest))
        ]
        return np.array(changes).T / (2 * _NUDGE)

    def after_tick(self, state: Floats) -> Floats:
        self.plant.set_state(state[: self._plant_states])
        self._controllers.set_state(state[self._plant_states :])
        self.plant.advance(0, self._controllers.outputs)
        self._controllers.step(self.plant.measured)
        return self._state()

    def _state(self) -> Floats:
        return np.concatenate([self.plant.get_state(), self._controllers.get_state()])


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
        key: tuple[object, ...] = (
            device.dvpp,
            device.kind,
            device.tau_s,
            device.p_max_mw is None,
            designs,
            *sizes,
        )
        key += (device.measurement_delay_ms, plan.scenario.bus_of(device))
        alike.setdefault(key, []).append(name)
    weights = {}
    for first, *rest in alike.values():
        weights[first] = 1.0
        ratings_mva = [plan.scenario.devices[name].rating_mva for name in rest]
        if rest:
            weights[rest[0]] = sum(ratings_mva) / ratings_mva[0]
    return weights
