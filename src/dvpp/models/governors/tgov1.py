"""The simplest standard steam governor."""

from typing import Any, Literal

from dvpp.models.blocks import lead_lag, limited_lag
from dvpp.models.generator import Governor, Response, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

VALVE, REHEATER = range(2)


class Tgov1(Governor):
    """A steam turbine with a limited valve and a reheater.

    Source: PSS/E's TGOV1.

        P_m = (P_ref − Δω/R) · 1/(1 + s T_1) · (1 + s T_2)/(1 + s T_3) − D_t Δω
    """

    model: Literal["tgov1"] = "tgov1"
    droop_pu: Positive = parameter(0.05, "R, the permanent droop")
    governor_s: NonNegative = parameter(0.5, "T_1, the valve's lag")
    highest_pu: float = parameter(1.0, "V_MAX, a non-windup limit of the valve")
    lowest_pu: float = parameter(0.0, "V_MIN")
    lead_s: float = parameter(2.1, "T_2")
    reheat_s: NonNegative = parameter(7.0, "T_3, the reheater's lag")
    damping_pu: NonNegative = parameter(0.0, "D_t")
    STATES = ("governor", "turbine")
    DERIVED = ("p_set",)
    DYR = "droop_pu governor_s highest_pu lowest_pu lead_s reheat_s damping_pu"

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.p_set = x[VALVE] = x[REHEATER] = p_mech
        make_room(p, p_mech)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        wanted = p.p_set + (1 - speed) / p.droop_pu
        valve = limited_lag(x, rate, VALVE, wanted, p.governor_s, p.lowest_pu, p.highest_pu)
        steam = lead_lag(x, rate, REHEATER, valve, p.lead_s, p.reheat_s)
        return float(steam - p.damping_pu * (speed - 1))

    def response(self, p_mech: float) -> Response:
        stages_s = (0.0, self.governor_s), (self.lead_s, self.reheat_s)
        return Response.of_lead_lags(self.droop_pu, *stages_s).with_damping(self.damping_pu)
