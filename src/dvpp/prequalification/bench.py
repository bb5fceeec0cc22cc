"""A scenario set up for a product's tests: each test is a run with a frequency played back."""

from typing import Any

import numpy as np

from dvpp.errors import InputError, suggest
from dvpp.prequalification.product import Product
from dvpp.prequalification.signals import Signal, sequence_signal, sine_signals
from dvpp.readers.keys import Playback
from dvpp.scenario.equipment import TransferFunction
from dvpp.scenario.schema import Scenario

_TIME_CONSTANTS_TO_SETTLE = 6
_SETTLING_S = (20.0, 600.0)
_CURVE_KEYS = ("deadband_hz", "full_at_hz", "direction")
# No test leaves a deadband this wide.
_IDLE = {"deadband_hz": 1000.0, "full_at_hz": None}


class Bench:
    """One DVPP on the test bench. The scenario's other DVPPs stand by, and give nothing."""

    def __init__(
        self, scenario: Scenario, product: Product, dvpp: str | None, endurance: bool
    ) -> None:
        self.product, self.endurance, self._scenario = product, endurance, scenario
        self.dvpp, self._t_des = _chosen(scenario, dvpp)
        if scenario.grid.frequency_hz != product.frequency_hz:
            raise InputError(
                f"grid.frequency_hz: {product.name} is for {product.frequency_hz:g} Hz, and not "
                f"{scenario.grid.frequency_hz:g}. Change it, or write a product of your own."
            )
        if endurance and not any(step.endurance_hold_s for step in product.sequence):
            raise InputError(f"--endurance: {product.name} has no endurance_hold_s. Leave it out.")
        span_pu = product.span_hz / product.frequency_hz
        self.steady_mw = -self._t_des.dc_gain * span_pu * scenario.dvpps[self.dvpp].rating_mva
        """What T_des asks for at full activation."""

    def signals(self) -> list[Signal]:
        """The sequence first."""
        poles_per_s = np.roots(self._t_des.den).real
        taus_s = [
            *(-1 / poles_per_s),
            *(d.tau_s for d in self._scenario.members(self.dvpp).values()),
        ]
        settling_s = float(np.clip(_TIME_CONSTANTS_TO_SETTLE * max(taus_s), *_SETTLING_S))
        sines = sine_signals(self.product, settling_s)
        return [sequence_signal(self.product, self.endurance), *sines]

    def scenario_for(self, signal: Signal, scale: float = 1.0) -> Scenario:
        """`scale` multiplies T_des."""
        scenario = self._scenario
        t_des = TransferFunction(
            num=[scale * each for each in self._t_des.num], den=self._t_des.den
        )
        tested: dict[str, Any] = {key: getattr(self.product, key) for key in _CURVE_KEYS}
        ticks_per_row = max(1, round(signal.record_s / scenario.tick_s))
        changes = {
            "playback": Playback(points=signal.points),
            "duration_s": signal.duration_s,
            "record_ms": round(ticks_per_row * scenario.tick_ms, 9),
            "dvpps": {
                name: each.model_copy(
                    update={**tested, "t_des_fp": t_des} if name == self.dvpp else _IDLE
                )
                for name, each in scenario.dvpps.items()
            },
            "vary": {},
        }
        return scenario.model_copy(update=changes)

    def warnings(self) -> list[str]:
        """About the user's keys that the tests replace."""
        own = self._scenario.dvpps[self.dvpp]
        found = [
            f"dvpps.{self.dvpp}.{key} has no effect, since {self.product.name} sets it."
            for key in _CURVE_KEYS
            if getattr(own, key)
            not in (type(own).model_fields[key].default, getattr(self.product, key))
        ]
        if self._scenario.playback:
            found.append("playback has no effect, since each test has a frequency of its own.")
        return found

    def is_about_another_dvpp(self, warning: str) -> bool:
        scenario = self._scenario
        others = [name for name in scenario.dvpps if name != self.dvpp]
        machines = [name for name, unit in scenario.machines.items() if unit.dvpp in others]
        subjects = [f"dvpps.{name}{mark}" for name in others for mark in ".:"]
        subjects += [form.format(name) for name in machines for form in ("'{}'", "machines.{}:")]
        return warning.startswith(tuple(subjects))


def _chosen(scenario: Scenario, name: str | None) -> tuple[str, TransferFunction]:
    names = [each for each, dvpp in scenario.dvpps.items() if dvpp.t_des_fp]
    if name is None and len(names) != 1:
        raise InputError(f"--dvpp: name the DVPP to test. {suggest('?', names)}")
    name = name or names[0]
    if name not in names:
        raise InputError(f"--dvpp: no DVPP '{name}' has a t_des_fp. {suggest(name, names)}")
    t_des = scenario.dvpps[name].t_des_fp
    assert t_des
    if t_des.dc_gain >= 0:
        raise InputError(
            f"dvpps.{name}.t_des_fp: it gives no lasting power at a low frequency, so it has no "
            "capacity to declare. Make its steady gain negative."
        )
    return name, t_des
