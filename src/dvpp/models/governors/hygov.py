"""The standard hydro governor and turbine."""

from typing import Any, Literal

from dvpp.errors import InputError
from dvpp.models.blocks import integrator, lag, limited
from dvpp.models.generator import Governor, Response, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

FILTER, COMMAND, GATE, FLOW = range(4)
# Behind a closed gate the head would be infinite.
_LEAST_GATE_PU = 1e-3


class Hygov(Governor):
    """A hydro turbine with an inelastic penstock, and a governor with a transient droop.

    Source: PSS/E's HYGOV. The command c is limited in position and in rate.

        c = (R c_0 − Δω − R c) · 1/(1 + s T_f) · (1 + s T_r)/(s r T_r)
        g = c/(1 + s T_g)           h = (q/g)²          T_w dq/dt = 1 − h
        P_m = A_t h (q − q_NL) − D_t g Δω
    """

    model: Literal["hygov"] = "hygov"
    droop_pu: Positive = parameter(0.05, "R, the permanent droop")
    transient_droop_pu: Positive = parameter(0.4, "r")
    reset_s: Positive = parameter(5.0, "T_r, the reset time")
    filter_s: Positive = parameter(0.05, "T_f")
    governor_s: NonNegative = parameter(0.5, "T_g, the servo's lag")
    gate_rate_pu_per_s: Positive = parameter(0.2, "VELM, the command's fastest change")
    highest_pu: float = parameter(1.0, "G_MAX, a non-windup limit of the command")
    lowest_pu: float = parameter(0.0, "G_MIN")
    water_s: Positive = parameter(1.0, "T_w, the water's starting time")
    turbine_gain: Positive = parameter(1.2, "A_t")
    damping_pu: NonNegative = parameter(0.5, "D_t")
    no_load_flow_pu: NonNegative = parameter(0.08, "q_NL")
    STATES = ("governor filter", "governor", "gate", "water flow")
    DERIVED = ("gate_set",)
    DYR = """droop_pu transient_droop_pu reset_s filter_s governor_s gate_rate_pu_per_s highest_pu
        lowest_pu water_s turbine_gain damping_pu no_load_flow_pu"""

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.gate_set = x[COMMAND:] = p_mech / p.turbine_gain + p.no_load_flow_pu
        if p.gate_set < _LEAST_GATE_PU:
            raise InputError("its gate would start closed. Raise p_mw, or remove the governor.")
        make_room(p, p.gate_set)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        opening = limited(x[COMMAND], p.lowest_pu, p.highest_pu) - p.gate_set
        error = lag(x, rate, FILTER, 1 - speed - p.droop_pu * opening, p.filter_s)
        slope = (error / p.reset_s + rate[FILTER]) / p.transient_droop_pu
        slope = limited(slope, -p.gate_rate_pu_per_s, p.gate_rate_pu_per_s)
        command = integrator(x, rate, COMMAND, slope, p.lowest_pu, p.highest_pu)
        gate = max(lag(x, rate, GATE, command, p.governor_s), _LEAST_GATE_PU)
        head = x[FLOW] * abs(x[FLOW]) / gate**2
        rate[FLOW] = (1 - head) / p.water_s
        power = p.turbine_gain * head * (x[FLOW] - p.no_load_flow_pu)
        return float(power - p.damping_pu * gate * (speed - 1))

    def response(self, p_mech: float) -> Response:
        flow = p_mech / self.turbine_gain
        gate = max(flow + self.no_load_flow_pu, _LEAST_GATE_PU)
        slow_s = self.transient_droop_pu / self.droop_pu * self.reset_s
        command = [self.reset_s, 1.0], [slow_s * self.filter_s, slow_s + self.reset_s, 1.0]
        stages_s = (0.0, self.governor_s), (-flow * self.water_s, gate * self.water_s / 2)
        turbine = Response.of_lead_lags(self.droop_pu / self.turbine_gain, *stages_s)
        whole = turbine._replace(stages=[command, *turbine.stages])
        return whole.with_damping(self.damping_pu * gate)
