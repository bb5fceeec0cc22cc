"""What limits a plant that fails, in sentences."""

from collections.abc import Mapping
from typing import NamedTuple

from dvpp.prequalification.checks import Check
from dvpp.prequalification.response import Trace

# Less than this part of the capacity or of the shares explains no failure.
_NOTABLE = 0.02


class Recording(NamedTuple):
    """What one test showed of the DVPP."""

    given: Trace
    asked: Trace
    """With the power of T_des. It only explains a failure, and never decides one."""
    failure: str
    """Why the run does not count, if it is unstable or has diverged."""
    ran_out: list[tuple[str, str, float]]
    """(store, "empty" or "full", time in s)"""
    shortfalls_mw: dict[str, float]
    """By device, the most that it stayed short of its reference for a second."""
    theta_sum: float
    """Its median over the test."""
    is_at_theta_bound: bool
    warnings: list[str]


def is_short_of_size(recordings: Mapping[str, Recording], capacity_mw: float) -> bool:
    """Whether a smaller T_des might help."""
    return any(
        each.ran_out
        or each.is_at_theta_bound
        or max(each.shortfalls_mw.values(), default=0) > _NOTABLE * capacity_mw
        for each in recordings.values()
    )


def limits(
    recordings: Mapping[str, Recording],
    failed: list[Check],
    failed_by_t_des: list[Check],
    capacity_mw: float,
    rule: str,
) -> list[str]:
    """The first of `recordings` is the sequence."""
    if broken := [(test, each.failure) for test, each in recordings.items() if each.failure]:
        return [f"The {broken[0][0]} test does not count: {broken[0][1]}"]
    if not failed:
        return []
    found = []
    numbers = {check.requirement for check in failed}
    if inherent := [check for check in failed_by_t_des if check.requirement in numbers]:
        figures = "; ".join(
            f"{check.name.lower()} would be {check.value:.3g}" for check in inherent
        )
        found.append(
            f"T_des itself fails, however well the devices follow it: {figures}. Make t_des_fp "
            "quicker, or declare a capacity that fits its gain."
        )
    found += _shortages(recordings, capacity_mw, rule)
    return found or [
        "The devices do not follow T_des closely enough. Look for slow devices without quick "
        "storage beside them, late measurements or a slow network."
    ]


def _shortages(recordings: Mapping[str, Recording], capacity_mw: float, rule: str) -> list[str]:
    found: dict[str, str] = {}
    for test, each in recordings.items():
        for store, end, time_s in each.ran_out:
            found.setdefault(
                store,
                f"Energy: '{store}' was {end} after {time_s:.0f} s of the {test} test. Raise its "
                "energy_mwh, or start from another soc.",
            )
    test, sequence = next(iter(recordings.items()))
    for device, short_mw in sorted(sequence.shortfalls_mw.items(), key=lambda item: -item[1])[:3]:
        if short_mw > _NOTABLE * capacity_mw:
            found.setdefault(
                device,
                f"Power: '{device}' stayed up to {short_mw:.3g} MW short of its part in the {test} "
                "test. Give it more room, or use a rule that hands its share on.",
            )
    sums = f"the shares add up to {sequence.theta_sum:.3f}"
    if abs(sequence.theta_sum - 1) <= _NOTABLE:
        return list(found.values())
    if sequence.is_at_theta_bound:
        cause = (
            f"Size: {sums}, since a device carries all that it can. Add capacity, or lower T_des."
        )
    else:
        cause = f"Communication: under the rule {rule} {sums}, and not to 1. Try another rule."
    return [*found.values(), cause]
