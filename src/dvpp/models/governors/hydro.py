"""The paper's hydro governor and turbine."""

from typing import Any, Literal

from dvpp.models.blocks import lag, lead_lag
from dvpp.models.generator import Governor, Response, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import Positive

SERVO, COMPENSATOR, WATER = range(3)


class Hydro(Governor):
    """A linear hydro turbine whose governor has a transient droop. It has no limits.

    Source: the paper's section IV-C.

        ΔP_m = −Δω/R · 1/(1 + s τ_g) · (1 + s τ_r)/(1 + s τ_r R_t/R) · (1 − s τ_w)/(1 + s τ_w/2)
    """

    model: Literal["hydro"] = "hydro"
    droop_pu: Positive = parameter(0.03, "R, the permanent droop")
    governor_s: Positive = parameter(0.2, "τ_g, the governor's lag")
    transient_droop_pu: Positive = parameter(0.38, "R_t")
    reset_s: Positive = parameter(5.0, "τ_r, the reset time")
    water_s: Positive = parameter(1.0, "τ_w, the water's starting time")
    STATES = ("governor", "turbine 1", "turbine 2")
    DERIVED = ("p_set",)

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.p_set = p_mech

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        slow_s = p.transient_droop_pu / p.droop_pu * p.reset_s
        gate = lag(x, rate, SERVO, (1 - speed) / p.droop_pu, p.governor_s)
        gate = lead_lag(x, rate, COMPENSATOR, gate, p.reset_s, slow_s)
        return float(p.p_set + lead_lag(x, rate, WATER, gate, -p.water_s, p.water_s / 2))

    def response(self, p_mech: float) -> Response:
        slow_s = self.transient_droop_pu / self.droop_pu * self.reset_s
        stages_s = (0.0, self.governor_s), (self.reset_s, slow_s), (-self.water_s, self.water_s / 2)
        return Response.of_lead_lags(self.droop_pu, *stages_s)
