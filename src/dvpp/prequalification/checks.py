"""Each requirement's value and margin, and the largest capacity for which all of them hold."""

import math
from typing import NamedTuple

import numpy as np

from dvpp.prequalification import product as kinds
from dvpp.prequalification.response import Response
from dvpp.support.arrays import Complexes, Floats

_SCANNED_CAPACITIES, _SCANNED_RATIO = 600, 20


class Check(NamedTuple):
    """One figure against its bounds. A requirement may have several."""

    requirement: int
    name: str
    value: float
    lowest: float | None = None
    highest: float | None = None
    unit: str = ""
    is_secondary: bool = False
    """True for a check that stands for its requirement only if it fails."""

    @property
    def margin(self) -> float:
        """The distance to the nearer bound, as a part of that bound. −1 for a test that failed."""
        if math.isnan(self.value):
            return -1.0
        bounds = (self.lowest, 1), (self.highest, -1)
        return min(
            sign * (self.value - bound) / max(abs(bound), 1e-9)
            for bound, sign in bounds
            if bound is not None
        )

    @property
    def passed(self) -> bool:
        return self.margin >= 0


def checks(response: Response, capacity_mw: float) -> list[Check]:
    """Those on the sines are left out if the response has none."""
    found = []
    for each in response.product.requirements:
        if isinstance(each, kinds.Steady):
            found += [_steady(each, step, response, capacity_mw) for step in each.steps]
        elif isinstance(each, kinds.Activation | kinds.Energy | kinds.Deactivation):
            found += _on_a_step(each, response, capacity_mw)
        elif len(response.periods_s):
            found.append(_on_the_sines(each, response, capacity_mw))
    return found


def one_for_each_requirement(found: list[Check]) -> list[Check]:
    """The check with the least margin stands for its requirement."""
    worst: dict[int, Check] = {}
    for check in found:
        if not (check.is_secondary and check.passed):
            known = worst.setdefault(check.requirement, check)
            worst[check.requirement] = min(known, check, key=lambda each: each.margin)
    return list(worst.values())


def largest_capacity_mw(response: Response) -> float | None:
    """The most that could be declared for this very response, to four digits."""

    def passes(capacity_mw: float) -> bool:
        return all(check.passed for check in checks(response, capacity_mw))

    failing_mw = 2 * float(np.abs(response.sequence.dp_mw).max())
    if not failing_mw > 0:
        return None
    for passing_mw in np.geomspace(failing_mw, failing_mw / _SCANNED_RATIO, _SCANNED_CAPACITIES):
        if passes(passing_mw):
            step_mw = 10.0 ** (math.floor(math.log10(passing_mw)) - 3)
            rounded_mw = step_mw * np.arange(failing_mw // step_mw, passing_mw // step_mw - 1, -1)
            return float(f"{next(filter(passes, rounded_mw), passing_mw):.10g}")
        failing_mw = passing_mw
    return None


def _steady(each: kinds.Steady, step: str, response: Response, capacity_mw: float) -> Check:
    change_mw = response.steady_mw([step]) - response.steady_mw(each.baseline)
    value = response.sign(step, each.baseline) * change_mw / capacity_mw
    name = f"{each.name}, {step}" if len(each.steps) > 1 else each.name
    return Check(each.number, name, value, each.lowest, each.highest, "C")


def _on_a_step(
    each: kinds.Activation | kinds.Energy | kinds.Deactivation,
    response: Response,
    capacity_mw: float,
) -> list[Check]:
    def power_pu(from_s: float, until_s: float) -> tuple[Floats, Floats]:
        times_s, power_mw = response.activation_mw(each.step, from_s, until_s)
        return times_s, power_mw / capacity_mw

    if isinstance(each, kinds.Activation):
        step = response.steps[each.step]
        _, power = power_pu(each.after_s, step.ends_s - step.starts_s)
        reached, least = float(power[0]), float(power.min())
        held = f"Power held after {each.after_s:g} s"
        return [
            Check(each.number, each.name, reached, each.lowest, unit="C"),
            Check(each.number, held, least, reached - each.sag, unit="C", is_secondary=True),
        ]
    if isinstance(each, kinds.Energy):
        energy_s = float(_running_integral(*power_pu(0, each.after_s))[-1])
        return [Check(each.number, each.name, energy_s, each.lowest, unit="s·C")]
    times_s, power = power_pu(each.after_s, each.after_s + each.for_s)
    excess_s = float(_running_integral(times_s, power - min(abs(power[0]), each.level)).max())
    return [Check(each.number, each.name, excess_s, highest=each.highest, unit="s·C")]


def _running_integral(times_s: Floats, values: Floats) -> Floats:
    return np.append(0, np.cumsum(np.diff(times_s) * (values[1:] + values[:-1]) / 2))


def _on_the_sines(
    each: kinds.Stability | kinds.Performance | kinds.Linearity,
    response: Response,
    capacity_mw: float,
) -> Check:
    if isinstance(each, kinds.Stability):
        loop = response.normalised(capacity_mw) * response.system(each.system)
        return Check(each.number, each.name, _clearance(loop), each.lowest)
    if isinstance(each, kinds.Performance):
        found, allowed = performance_curves(each, response, capacity_mw)
        return Check(each.number, each.name, float((found / allowed).max()), highest=1.0)
    return Check(each.number, each.name, float(response.distortions.max()), highest=each.highest)


def performance_curves(
    each: kinds.Performance, response: Response, capacity_mw: float
) -> tuple[Floats, Floats]:
    """Both sides of the requirement, at each period."""
    system = response.system(each.system)
    found = each.factor * np.abs(system) / np.abs(1 + response.normalised(capacity_mw) * system)
    return found, np.abs(each.disturbance_s * 2j * np.pi / response.periods_s + 1)


def _clearance(loop: Complexes) -> float:
    """How far the polyline of F·G stays from −1. Negative if it passes on the left.

    `loop` starts at the shortest period. Beyond that the curve is taken to go straight to 0.
    """
    from_minus_one = 1 + loop
    starts, edges = from_minus_one[:-1], np.diff(from_minus_one)
    along = -(starts * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-300)
    distance = float(np.abs(starts + np.clip(along, 0, 1) * edges).min())
    turns = np.unwrap(np.angle(np.append(from_minus_one[::-1], 1)))
    return -distance if abs(turns[-1]) > np.pi else distance
