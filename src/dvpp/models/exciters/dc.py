"""The standard exciters with a dc machine. They differ only in two details."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from dvpp.models import saturation
from dvpp.models.blocks import lag, lead_lag, limited_lag, magnitude, washout
from dvpp.models.generator import Exciter, Terminal, make_room, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

FILTER, COMPENSATOR, REGULATOR, FIELD, FEEDBACK = range(5)
_NO_LIMIT_PU = 999.0


class _DcExciter(Exciter):
    filter_s: NonNegative = parameter(0.02, "T_R, the voltage filter")
    gain: Positive = parameter(20.0, "K_A, the regulator's gain")
    regulator_s: NonNegative = parameter(0.055, "T_A, the regulator's lag")
    lag_s: NonNegative = parameter(0.0, "T_B")
    lead_s: NonNegative = parameter(0.0, "T_C")
    highest_pu: float = parameter(5.0, "V_RMAX, a non-windup limit. 0 means none")
    lowest_pu: float = parameter(-5.0, "V_RMIN")
    exciter_constant: float = parameter(1.0, "K_E. 0 stays 0, and is not computed from the start")
    exciter_s: Positive = parameter(0.36, "T_E")
    feedback_gain_s: NonNegative = parameter(0.125, "K_F, the rate feedback's gain")
    feedback_s: NonNegative = parameter(1.8, "T_F, the rate feedback's lag")
    e_1_pu: NonNegative = parameter(0.0, "E_1. 0 switches saturation off")
    saturation_at_e_1: NonNegative = parameter(0.0, "S_E(E_1)")
    e_2_pu: NonNegative = parameter(0.0, "E_2")
    saturation_at_e_2: NonNegative = parameter(0.0, "S_E(E_2)")
    STATES = ("voltage filter", "exciter lead", "regulator", "exciter", "exciter feedback")
    DERIVED = ("v_ref", "ceiling_pu", "is_bus_fed", "is_shaft_driven", *saturation.DERIVED)
    DYR = """filter_s gain regulator_s lag_s lead_s highest_pu lowest_pu exciter_constant exciter_s
        feedback_gain_s feedback_s - e_1_pu saturation_at_e_1 e_2_pu saturation_at_e_2"""
    IS_BUS_FED: ClassVar[bool] = False
    IS_SHAFT_DRIVEN: ClassVar[bool] = False

    @model_validator(mode="after")
    def _saturation_fits(self) -> Self:
        self._saturation_curve()
        return self

    def _saturation_curve(self) -> tuple[float, float]:
        points = (self.e_1_pu, self.saturation_at_e_1), (self.e_2_pu, self.saturation_at_e_2)
        return saturation.curve_through(*points)

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        p.is_bus_fed, p.is_shaft_driven = self.IS_BUS_FED, self.IS_SHAFT_DRIVEN
        p.saturates_above, p.saturation_gain = self._saturation_curve()
        x[FILTER], x[FIELD], x[FEEDBACK] = abs(seen.voltage), e_field, e_field
        x[REGULATOR] = p.exciter_constant * e_field + saturation.excess(p, e_field)
        x[COMPENSATOR] = x[REGULATOR] / p.gain
        p.v_ref, p.ceiling_pu = x[FILTER] + x[COMPENSATOR], _NO_LIMIT_PU
        supply = x[FILTER] if p.is_bus_fed else 1.0
        make_room(p, x[REGULATOR] / supply, highest="highest_pu" if p.highest_pu else "ceiling_pu")
        p.ceiling_pu = p.highest_pu or p.ceiling_pu

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        v_t, e = magnitude(seen.voltage), x[FIELD]
        error = p.v_ref - lag(x, rate, FILTER, v_t, p.filter_s) + v_stabiliser
        error -= washout(x, rate, FEEDBACK, e, p.feedback_gain_s, p.feedback_s)
        error = lead_lag(x, rate, COMPENSATOR, error, p.lead_s, p.lag_s)
        supply = v_t if p.is_bus_fed else 1.0
        lowest, highest = supply * p.lowest_pu, supply * p.ceiling_pu
        v_r = limited_lag(x, rate, REGULATOR, p.gain * error, p.regulator_s, lowest, highest)
        rate[FIELD] = (v_r - p.exciter_constant * e - saturation.excess(p, e)) / p.exciter_s
        return float(e * seen.speed if p.is_shaft_driven else e)


class Ieeex1(_DcExciter):
    """A dc exciter with quadratic saturation S_E.

    Source: PSS/E's IEEEX1.

        error = V_ref − V_t/(1 + s T_R) + V_stabiliser − E · s K_F/(1 + s T_F)
        V_R = error · (1 + s T_C)/(1 + s T_B) · K_A/(1 + s T_A)
        T_E dE/dt = V_R − (K_E + S_E(E)) E              E_fd = E
    """

    model: Literal["ieeex1"] = "ieeex1"


class Exdc2(_DcExciter):
    """As `ieeex1`, with the same keys, but driven by the shaft: E_fd = ω E.

    Source: PSS/E's EXDC2, as ANDES has it.
    """

    model: Literal["exdc2"] = "exdc2"
    IS_SHAFT_DRIVEN = True


class Esdc2a(_DcExciter):
    """As `ieeex1`, with the same keys, but fed from the bus: the limits of V_R are times V_t.

    Source: PSS/E's ESDC2A.
    """

    model: Literal["esdc2a"] = "esdc2a"
    IS_BUS_FED = True
