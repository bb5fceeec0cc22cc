"""The standard static exciter that is fed from the terminals."""

from typing import Any, Literal

from dvpp.models.blocks import LEAST_LAG_S, lag, limited, magnitude, washout
from dvpp.models.exciters.static import (
    REGULATOR,
    REGULATOR_STATES,
    StaticExciter,
    amplified_error,
    rest_regulator,
)
from dvpp.models.generator import Terminal, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

FEEDBACK = 3


class Exst1(StaticExciter):
    """A static exciter of IEEE type ST1. T_A counts as at least 1 ms.

    Source: PSS/E's EXST1.

        error = V_ref − V_t/(1 + s T_R) + V_stabiliser − V_R · s K_F/(1 + s T_F)
        V_R = error · (1 + s T_C)/(1 + s T_B) · K_A/(1 + s T_A)
        E_fd = V_R, from V_RMIN V_t − K_C I_fd to V_RMAX V_t − K_C I_fd
    """

    model: Literal["exst1"] = "exst1"
    gain: Positive = parameter(200.0, "K_A, the regulator's gain")
    highest_pu: float = parameter(7.0, "V_RMAX")
    lowest_pu: float = parameter(-6.4, "V_RMIN")
    rectifier_drop_pu: NonNegative = parameter(0.0, "K_C")
    feedback_gain_s: NonNegative = parameter(0.0, "K_F, the rate feedback's gain")
    feedback_s: NonNegative = parameter(1.0, "T_F, the rate feedback's lag")
    STATES = (*REGULATOR_STATES, "exciter feedback")
    DERIVED = ("v_ref",)
    DYR = """filter_s error_highest_pu error_lowest_pu lead_s lag_s gain regulator_s highest_pu
        lowest_pu rectifier_drop_pu feedback_gain_s feedback_s"""

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        rest_regulator(p, x, abs(seen.voltage), e_field)
        x[FEEDBACK] = e_field
        make_room(p, (e_field + p.rectifier_drop_pu * seen.i_field) / abs(seen.voltage))

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        v_t, drop = magnitude(seen.voltage), p.rectifier_drop_pu * seen.i_field
        feedback = washout(x, rate, FEEDBACK, x[REGULATOR], p.feedback_gain_s, p.feedback_s)
        wanted = amplified_error(p, x, rate, v_t, v_stabiliser - feedback)
        v_r = lag(x, rate, REGULATOR, wanted, max(p.regulator_s, LEAST_LAG_S))
        return limited(v_r, p.lowest_pu * v_t - drop, p.highest_pu * v_t - drop)
