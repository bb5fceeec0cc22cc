"""What a run asked of each store: the figures that size a battery."""

import numpy as np

from dvpp.models.converters.store import POWER_FALLS_WITHIN
from dvpp.plant.outputs import Readings
from dvpp.simulation.plan import Plan
from dvpp.simulation.recording.columns import store_groups
from dvpp.support import signals


class StoreWatch:
    """Follows the charge and the energy of the devices that have an `energy_mwh`."""

    def __init__(self, plan: Plan) -> None:
        stores = {name: unit for name, unit in plan.scenario.devices.items() if unit.energy_mwh}
        self._groups, self._tick_s = store_groups(plan), plan.scenario.tick_s
        self._rows = [plan.rows[name] for name in stores]
        self._ratings_mva = np.array([unit.rating_mva for unit in stores.values()])
        self._energies_mwh = np.array([unit.energy_mwh for unit in stores.values()])
        self._lowest = np.array([unit.soc for unit in stores.values()])
        self._highest = self._lowest.copy()
        self._discharged_mwh, self._charged_mwh = np.zeros((2, len(stores)))
        self._ran_out_s = {end: np.full(len(stores), np.inf) for end in ("empty", "full")}
        self._ticks = 0

    def add(self, readings: Readings) -> None:
        if not self._rows:
            return
        ticks, soc = self._ticks + np.arange(len(readings))[:, None], readings["soc"]
        self._ticks += len(readings)
        measured = readings.measured[:, self._rows]
        p_pu = readings["p_set_pu"][:, self._rows] + measured[:, :, signals.POWER]
        # The readings of tick 0 are from before the run.
        given_mwh = p_pu * self._ratings_mva * (ticks > 0) * self._tick_s / 3600
        self._discharged_mwh += np.maximum(given_mwh, 0).sum(axis=0)
        self._charged_mwh -= np.minimum(given_mwh, 0).sum(axis=0)
        self._lowest = np.minimum(self._lowest, soc.min(axis=0))
        self._highest = np.maximum(self._highest, soc.max(axis=0))
        withheld_pu = measured[:, :, signals.CLIPPED]
        for end, left, sign in (("empty", soc, 1), ("full", 1 - soc, -1)):
            is_out = (left < POWER_FALLS_WITHIN) & (sign * withheld_pu > signals.AT_LIMIT_ABOVE_PU)
            first_s = np.where(is_out, ticks * self._tick_s, np.inf).min(axis=0)
            self._ran_out_s[end] = np.minimum(self._ran_out_s[end], first_s)

    def figures(self) -> dict[str, dict[str, float | None]]:
        """By the name under which the stores are recorded."""
        swings_mwh = (self._highest - self._lowest) * self._energies_mwh
        return {
            name: {
                "soc_lowest": float(self._lowest[places].min()),
                "soc_highest": float(self._highest[places].max()),
                "discharged_mwh": float(self._discharged_mwh[places].sum()),
                "charged_mwh": float(self._charged_mwh[places].sum()),
                "used_mwh": float(swings_mwh[places].sum()),
                **{
                    f"{end}_at_s": _time_or_none(float(times_s[places].min()))
                    for end, times_s in self._ran_out_s.items()
                },
            }
            for name, (places, _) in self._groups.items()
        }

    def metrics(self) -> dict[str, float | None]:
        if not self._rows:
            return {}
        return {
            "soc_lowest": float(self._lowest.min()),
            "soc_highest": float(self._highest.max()),
            "energy_cycled_mwh": float((self._discharged_mwh + self._charged_mwh).sum()),
        }

    def warnings(self) -> list[str]:
        return [
            f"'{name}' was {end} at {time_s:.4g} s, and held back what was asked of it. Raise its "
            "energy_mwh, or change its soc."
            for name, figures in self.figures().items()
            for end in self._ran_out_s
            if (time_s := figures[f"{end}_at_s"]) is not None
        ]


def _time_or_none(time_s: float) -> float | None:
    return round(time_s, 9) if np.isfinite(time_s) else None
