"""Notices devices that hold a share of f-p and have no room to give it."""

import numpy as np

from dvpp.models.converters.operating_range import OperatingRanges
from dvpp.simulation.plan import Plan
from dvpp.support import signals
from dvpp.support.arrays import Floats

_NOTABLE_S = 0.5
# A share counts from this part of the mean share on.
_NOTABLE_SHARE = 0.01


class RoomWatch:
    """Counts the time that each device with a share spends at its limit."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._names = plan, list(plan.rows)
        self._least_theta = np.full(len(plan.rows), np.inf)
        for participation in plan.participations:
            if participation.channel == "fp" and participation.target:
                rows = [plan.rows[name] for name in participation.lowpass]
                self._least_theta[rows] = _NOTABLE_SHARE * participation.target / len(rows)
        self._ticks_at_limit = np.zeros(len(plan.rows), dtype=int)

    def add(self, measured: Floats, outputs: Floats) -> None:
        is_limited = np.abs(measured[:, :, signals.CLIPPED]) > signals.AT_LIMIT_ABOVE_PU
        has_share = outputs[:, :, signals.THETA] > self._least_theta
        self._ticks_at_limit += (is_limited & has_share).sum(axis=0)

    def warnings(self) -> list[str]:
        times_s = self._ticks_at_limit * self._plan.scenario.tick_s
        count = int((times_s >= _NOTABLE_S).sum())
        if not count:
            return []
        others = f", as did {count - 1} more device(s)" if count > 1 else ""
        advice = ""
        if self._plan.scenario.adaptation.basis != "headroom" and self._plan.rule.talks:
            advice = ' If its set point is the cause, set adaptation.basis = "headroom".'
        return [
            f"'{self._names[int(times_s.argmax())]}' held a share that it had no room for, at its "
            f"limit for {times_s.max():.3g} s{others}.{advice}"
        ]


def starting_room_warnings(plan: Plan) -> list[str]:
    """About devices that start with a share, and at full output."""
    ranges = OperatingRanges(device.dispatch for device in plan.scenario.devices.values())
    p_max_mw = plan.starting_p_max_mw
    is_full = (p_max_mw > 0) & (ranges.headroom_mw(p_max_mw) <= 1e-6 * p_max_mw)
    shares = {
        name: plan.shares.get((name, "fp")) for name, row in plan.rows.items() if is_full[row]
    }
    names = [name for name, share in shares.items() if share and share.theta > 0]
    if not names:
        return []
    others = f" (and {len(names) - 1} more)" if len(names) > 1 else ""
    return [
        f"devices.{names[0]}{others}: it holds a share but runs at full output, with no headroom "
        'to answer a fall in frequency. Lower its p_mw, or set adaptation.basis = "headroom".'
    ]
