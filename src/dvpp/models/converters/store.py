"""The energy behind a storage device's converter. Per unit on the converter's rating.

    E dsoc/dt = −p/η while it discharges, and −p·η while it charges

p is the power at the converter's terminals, and η the root of the round-trip efficiency. Near the
end that it is heading for, two things fall in proportion to the charge or the room that is left:
first the capacity that its rule is offered, and later the power that it can give or take.
"""

from typing import Any

from dvpp.models.blocks import block, limited

FIELDS = [
    # E is 0 for a device that has no limit on energy.
    *((name, float) for name in ("energy_s", "soc", "efficiency")),
    *((name, float) for name in ("available_mw", "offered", "deadband", "heading")),
]
OFFER_FALLS_WITHIN = 0.10
POWER_FALLS_WITHIN = 0.02
# At exactly 0, a store that nobody can relieve would drop and regain its whole share by turns.
_LEAST_OFFER = 1e-6
# Even the smallest store fades out over many ticks, so it cannot overshoot its end.
_QUICKEST_FADE_S = 0.1
# A smaller deviation of frequency does not turn a store's heading, so noise cannot.
_LEAST_DEVIATION_PU = 2e-5


@block
def power_range(p: Any, most: float) -> tuple[float, float]:
    """The lowest and the highest power, for a store that could otherwise give or take `most`."""
    per_charge = min(most / POWER_FALLS_WITHIN, p.energy_s / _QUICKEST_FADE_S)
    return -min(most, per_charge * (1 - p.soc)), min(most, per_charge * p.soc)


@block
def account(p: Any, power: float, deviation: float, tick_s: float) -> None:
    """Book a tick's mean power, and set the part of the capacity that the rule is offered.

    A full store can still answer a low frequency, and an empty one a high frequency. So the offer
    depends on the side to which the frequency last left the deadband.
    """
    p.soc -= (power / p.efficiency if power > 0 else power * p.efficiency) * tick_s / p.energy_s
    if abs(deviation) > p.deadband + _LEAST_DEVIATION_PU:
        p.heading = deviation
    if p.heading:
        left = p.soc if p.heading < 0 else 1 - p.soc
        p.offered = limited(left / OFFER_FALLS_WITHIN, _LEAST_OFFER, 1.0)
