"""The standard steam governor with four turbine stages."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dvpp.models.blocks import integrator, lag, lead_lag, limited
from dvpp.models.generator import Governor, Response, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

COMPENSATOR, VALVE, FIRST, SECOND, THIRD, FOURTH = range(6)


class Ieeeg1(Governor):
    """A steam turbine on one shaft, whose valve is limited in position and in rate.

    Source: PSS/E's IEEEG1. The fractions K_1 to K_8 are scaled to a sum of 1.

        T_3 d(valve)/dt = P_ref − K Δω (1 + s T_2)/(1 + s T_1) − valve
        P_m = valve/(1 + s T_4) · (K_1 + K_2 + 1/(1 + s T_5) · (K_3 + K_4
              + 1/(1 + s T_6) · (K_5 + K_6 + (K_7 + K_8)/(1 + s T_7))))
    """

    model: Literal["ieeeg1"] = "ieeeg1"
    gain: Positive = parameter(20.0, "K, which is 1 over the droop")
    lag_s: NonNegative = parameter(0.1, "T_1")
    lead_s: NonNegative = parameter(0.0, "T_2")
    governor_s: Positive = parameter(0.2, "T_3, the servo's lag")
    opening_pu_per_s: Positive = parameter(0.1, "U_O, the valve's fastest opening")
    closing_pu_per_s: Annotated[float, Field(lt=0)] = parameter(-1.0, "U_C, its fastest closing")
    highest_pu: float = parameter(1.0, "P_MAX, a non-windup limit of the valve")
    lowest_pu: float = parameter(0.0, "P_MIN")
    stage_1_s: NonNegative = parameter(0.3, "T_4, the steam chest's lag")
    stage_2_s: NonNegative = parameter(7.0, "T_5, the reheater's lag")
    stage_3_s: NonNegative = parameter(0.5, "T_6")
    stage_4_s: NonNegative = parameter(0.0, "T_7")
    high_pressure_1: float = parameter(0.3, "K_1")
    low_pressure_1: float = parameter(0.0, "K_2")
    high_pressure_2: float = parameter(0.3, "K_3")
    low_pressure_2: float = parameter(0.0, "K_4")
    high_pressure_3: float = parameter(0.4, "K_5")
    low_pressure_3: float = parameter(0.0, "K_6")
    high_pressure_4: float = parameter(0.0, "K_7")
    low_pressure_4: float = parameter(0.0, "K_8")
    STATES = ("governor lead", "governor", "turbine 1", "turbine 2", "turbine 3", "turbine 4")
    DERIVED = ("p_set", "part_1", "part_2", "part_3", "part_4")
    DYR = """@ - gain lag_s lead_s governor_s opening_pu_per_s closing_pu_per_s highest_pu lowest_pu
        stage_1_s high_pressure_1 low_pressure_1 stage_2_s high_pressure_2 low_pressure_2
        stage_3_s high_pressure_3 low_pressure_3 stage_4_s high_pressure_4 low_pressure_4"""

    @model_validator(mode="after")
    def _has_a_turbine(self) -> Self:
        self._parts()
        return self

    def _parts(self) -> list[float]:
        parts = [
            getattr(self, f"high_pressure_{stage}") + getattr(self, f"low_pressure_{stage}")
            for stage in "1234"
        ]
        if sum(parts) <= 0:
            raise ValueError("its stages give no power. Let K_1 to K_8 add up to 1.")
        return [part / sum(parts) for part in parts]

    def at_rest(self, p: Any, x: Floats, p_mech: float) -> None:
        p.part_1, p.part_2, p.part_3, p.part_4 = self._parts()
        p.p_set = x[VALVE:] = p_mech
        make_room(p, p_mech)

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, speed: float) -> float:
        wanted = p.p_set + lead_lag(x, rate, COMPENSATOR, p.gain * (1 - speed), p.lead_s, p.lag_s)
        slope = (wanted - limited(x[VALVE], p.lowest_pu, p.highest_pu)) / p.governor_s
        slope = limited(slope, p.closing_pu_per_s, p.opening_pu_per_s)
        valve = integrator(x, rate, VALVE, slope, p.lowest_pu, p.highest_pu)
        first = lag(x, rate, FIRST, valve, p.stage_1_s)
        second = lag(x, rate, SECOND, first, p.stage_2_s)
        third = lag(x, rate, THIRD, second, p.stage_3_s)
        fourth = lag(x, rate, FOURTH, third, p.stage_4_s)
        return float(p.part_1 * first + p.part_2 * second + p.part_3 * third + p.part_4 * fourth)

    def response(self, p_mech: float) -> Response:
        lags_s = self.stage_1_s, self.stage_2_s, self.stage_3_s, self.stage_4_s
        num: Any = np.zeros(1)
        den: Any = np.ones(1)
        for part, lag_s in zip(self._parts()[::-1], lags_s[::-1], strict=True):
            num, den = np.polyadd(num, part * den), np.polymul(den, [lag_s, 1.0])
        valve = Response.of_lead_lags(
            1 / self.gain, (self.lead_s, self.lag_s), (0, self.governor_s)
        )
        return valve._replace(stages=[*valve.stages, (num.tolist(), den.tolist())])
