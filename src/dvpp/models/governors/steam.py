"""The paper's steam governor and turbine."""

from typing import Any, Literal

from dvpp.models.blocks import lag, lead_lag
from dvpp.models.generator import Governor, Response, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import Positive, Probability

SERVO, CHEST, REHEATER = range(3)


class Steam(Governor):
    """A linear steam turbine with a reheater. It has no limits.

    Source: the Simulink case of the paper's authors.

        ΔP_m = −Δω/R · 1/(1 + s τ_g) · 1/(1 + s T_CH) · (1 + s F_HP T_RH)/(1 + s T_RH)
    """

    model: Literal["steam"] = "steam"
    droop_pu: Positive = parameter(0.03, "R, the permanent droop")
    governor_s: Positive = parameter(0.2, "τ_g, the governor's lag")
    chest_s: Positive = parameter(0.5, "T_CH, the steam chest's lag")
    reheat_s: Positive = parameter(7.0, "T_RH, the reheater's lag")
    high_pressure_fraction: Probability = parameter(0.3, "F_HP, the high-pressure stage's part")
    STATES = ("governor", "turbine 1", "turbine 2")
    DERIVED = ("p_set",)

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.p_set = p_mech

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        valve = lag(x, rate, SERVO, (1 - speed) / p.droop_pu, p.governor_s)
        steam = lag(x, rate, CHEST, valve, p.chest_s)
        lead_s = p.high_pressure_fraction * p.reheat_s
        return float(p.p_set + lead_lag(x, rate, REHEATER, steam, lead_s, p.reheat_s))

    def response(self, p_mech: float) -> Response:
        reheater_s = self.high_pressure_fraction * self.reheat_s, self.reheat_s
        stages_s = (0.0, self.governor_s), (0.0, self.chest_s), reheater_s
        return Response.of_lead_lags(self.droop_pu, *stages_s)
