"""The simplest standard exciter."""

from typing import Any, Literal

from dvpp.models.blocks import lead_lag, limited_lag, magnitude
from dvpp.models.generator import Exciter, Terminal, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

COMPENSATOR, FIELD = range(2)


class Sexs(Exciter):
    """A simplified excitation system.

    Source: PSS/E's SEXS.

        E_fd = (V_ref − V_t + V_stabiliser) · (1 + s T_A)/(1 + s T_B) · K/(1 + s T_E)
    """

    model: Literal["sexs"] = "sexs"
    lead_per_lag: NonNegative = parameter(0.1, "T_A/T_B")
    lag_s: NonNegative = parameter(10.0, "T_B")
    gain: Positive = parameter(100.0, "K")
    exciter_s: NonNegative = parameter(0.1, "T_E")
    lowest_pu: float = parameter(-5.0, "E_MIN, a non-windup limit")
    highest_pu: float = parameter(5.0, "E_MAX")
    STATES = ("exciter lead", "exciter")
    DERIVED = ("v_ref",)
    DYR = "lead_per_lag lag_s gain exciter_s lowest_pu highest_pu"

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        x[COMPENSATOR], x[FIELD] = e_field / p.gain, e_field
        p.v_ref = abs(seen.voltage) + x[COMPENSATOR]
        make_room(p, e_field)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        error = p.v_ref - magnitude(seen.voltage) + v_stabiliser
        error = lead_lag(x, rate, COMPENSATOR, error, p.lead_per_lag * p.lag_s, p.lag_s)
        return limited_lag(x, rate, FIELD, p.gain * error, p.exciter_s, p.lowest_pu, p.highest_pu)
