"""The paper's static exciter."""

from typing import Any, Literal

from dvpp.models.blocks import lag, limited, magnitude, washout
from dvpp.models.generator import Exciter, Terminal, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

FILTER, REGULATOR, FEEDBACK = range(3)


class St1a(Exciter):
    """A static exciter of IEEE type ST1A, with a limiter of the field current.

    Source: the paper's section IV-A, with the data of its authors' Simulink case.

        error = V_ref − V_t/(1 + s T_R) + V_stabiliser − E_fd · s K_F/(1 + s T_F)
        E_fd = error · K_A/(1 + s T_A) − max(0, I_fd − I_LR)
        V_RMIN V_t ≤ E_fd ≤ V_RMAX V_t − K_C I_fd
    """

    model: Literal["st1a"] = "st1a"
    filter_s: Positive = parameter(0.02, "T_R, the voltage filter")
    gain: Positive = parameter(210.0, "K_A, the regulator's gain")
    regulator_s: Positive = parameter(0.001, "T_A, the regulator's lag")
    feedback_gain_s: NonNegative = parameter(0.001, "K_F, the rate feedback's gain")
    feedback_s: Positive = parameter(1.0, "T_F, the rate feedback's lag")
    i_field_limit_pu: Positive = parameter(2.0, "I_LR, where the field current's limiter starts")
    lowest_pu: float = parameter(-6.0, "V_RMIN")
    highest_pu: Positive = parameter(6.43, "V_RMAX")
    rectifier_drop_pu: NonNegative = parameter(0.038, "K_C")
    STATES = ("voltage filter", "exciter", "exciter feedback")
    DERIVED = ("v_ref",)

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        x[FILTER], x[FEEDBACK] = abs(seen.voltage), e_field
        x[REGULATOR] = (e_field + max(0, seen.i_field - p.i_field_limit_pu)) / p.gain
        p.v_ref = x[FILTER] + x[REGULATOR]

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        v_t, i_field = magnitude(seen.voltage), seen.i_field
        e_field = limited(
            p.gain * x[REGULATOR] - max(0.0, i_field - p.i_field_limit_pu),
            p.lowest_pu * v_t,
            p.highest_pu * v_t - p.rectifier_drop_pu * i_field,
        )
        error = p.v_ref - lag(x, rate, FILTER, v_t, p.filter_s) + v_stabiliser
        error -= washout(x, rate, FEEDBACK, e_field, p.feedback_gain_s, p.feedback_s)
        lag(x, rate, REGULATOR, error, p.regulator_s)
        return e_field
