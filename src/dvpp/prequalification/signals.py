"""The frequencies that a product plays to a plant."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.prequalification.product import Product

SEQUENCE = "sequence"
_POINTS_PER_PERIOD = 200
# A step's steady power is its mean over the last third of the hold, and at most this long.
_LONGEST_STEADY_S = 30.0


class TimedStep(NamedTuple):
    """A step of the sequence, with its times in the test."""

    name: str
    to_hz: float
    starts_s: float
    arrives_s: float
    ends_s: float

    @property
    def steady_from_s(self) -> float:
        return self.ends_s - min(_LONGEST_STEADY_S, (self.ends_s - self.arrives_s) / 3)


class Signal(NamedTuple):
    """One test's frequency as [s, Hz] points, and how finely its response is recorded."""

    name: str
    points: list[list[float]]
    record_s: float

    @property
    def duration_s(self) -> float:
        return self.points[-1][0]


def schedule(product: Product, endurance: bool) -> list[TimedStep]:
    steps, time_s = [], 0.0
    for step in product.sequence:
        hold_s = step.endurance_hold_s if endurance and step.endurance_hold_s else step.hold_s
        arrives_s = round(time_s + step.ramp_s, 6)
        steps.append(
            TimedStep(step.name, step.to_hz, time_s, arrives_s, round(arrives_s + hold_s, 6))
        )
        time_s = steps[-1].ends_s
    return steps


def sequence_signal(product: Product, endurance: bool) -> Signal:
    points = [[0.0, product.frequency_hz]]
    for step in schedule(product, endurance):
        points += [[step.arrives_s, step.to_hz], [step.ends_s, step.to_hz]]
    return Signal(SEQUENCE, points, record_s=0.05)


def sine_name(period_s: float) -> str:
    return f"sine {period_s:g} s"


def sine_signals(product: Product, settling_s: float) -> list[Signal]:
    """Each runs for `settling_s` before the periods that are evaluated."""
    if not product.sines:
        return []
    sines, signals = product.sines, []
    outwards = 1 if sines.centre_hz > product.frequency_hz else -1
    for period_s, count in sines.periods:
        duration_s = math.ceil(settling_s) + count * period_s
        times_s = np.linspace(0, duration_s, round(_POINTS_PER_PERIOD * duration_s / period_s) + 1)
        # The plant starts at the nominal frequency, and is led to the centre within a second.
        centre_hz = np.interp(times_s, [0, 1], [product.frequency_hz, sines.centre_hz])
        f_hz = centre_hz + outwards * sines.amplitude_hz * np.sin(2 * np.pi * times_s / period_s)
        points = np.round(np.column_stack([times_s, f_hz]), 9).tolist()
        signals.append(Signal(sine_name(period_s), points, record_s=period_s / 100))
    return signals
