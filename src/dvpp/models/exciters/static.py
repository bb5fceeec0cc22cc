"""The voltage regulator that the standard static exciters share."""

from typing import Any

from dvpp.models.blocks import block, lag, lead_lag, limited
from dvpp.models.generator import Exciter, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative

FILTER, COMPENSATOR, REGULATOR = range(3)
REGULATOR_STATES = ("voltage filter", "exciter lead", "regulator")


class StaticExciter(Exciter):
    """The parameters of the voltage error's path."""

    filter_s: NonNegative = parameter(0.02, "T_R, the voltage filter")
    error_highest_pu: float = parameter(0.2, "V_IMAX, a limit of the error")
    error_lowest_pu: float = parameter(-0.2, "V_IMIN")
    lead_s: NonNegative = parameter(1.0, "T_C")
    lag_s: NonNegative = parameter(10.0, "T_B")
    regulator_s: NonNegative = parameter(0.02, "T_A, the regulator's lag")


def rest_regulator(p: Any, x: Floats, v_t: float, v_r: float) -> None:
    x[FILTER], x[COMPENSATOR], x[REGULATOR] = v_t, v_r / p.gain, v_r
    p.v_ref = v_t + x[COMPENSATOR]
    make_room(p, x[COMPENSATOR], "error_lowest_pu", "error_highest_pu")


@block
def amplified_error(p: Any, x: Floats, rate: Floats, v_t: float, added: float) -> float:
    """(V_ref − V_t/(1 + s T_R) + added), limited, times K_A (1 + s T_C)/(1 + s T_B)"""
    error = p.v_ref - lag(x, rate, FILTER, v_t, p.filter_s) + added
    error = limited(error, p.error_lowest_pu, p.error_highest_pu)
    return float(p.gain * lead_lag(x, rate, COMPENSATOR, error, p.lead_s, p.lag_s))
