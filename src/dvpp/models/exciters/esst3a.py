"""The standard static exciter with a compound source."""

import cmath
import math
from typing import Any, Literal

from dvpp.errors import InputError
from dvpp.models.blocks import LEAST_LAG_S, block, limited, limited_lag, magnitude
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

INNER = 3


@block
def _rectifier(load: float) -> float:
    """F_EX(I_N) of IEEE 421.5: the part of its voltage that a loaded bridge keeps."""
    if load <= 0.433:
        return 1 - 0.577 * max(load, 0.0)
    if load < 0.75:
        return math.sqrt(0.75 - load**2)
    return 1.732 * max(1 - load, 0.0)


@block
def _supply(p: Any, seen: Terminal) -> float:
    """V_B"""
    k_p = complex(p.potential_real, p.potential_imaginary)
    by_current = 1j * (p.current_gain + k_p * p.source_reactance_pu)
    v_e = max(magnitude(k_p * seen.voltage + by_current * seen.current), 1e-6)
    v_b = v_e * _rectifier(p.rectifier_drop_pu * seen.i_field / v_e)
    return float(min(v_b, p.supply_highest_pu))


class Esst3a(StaticExciter):
    """A static exciter of IEEE type ST3A, with an inner loop. T_M counts as at least 1 ms.

    Source: PSS/E's ESST3A, and IEEE 421.5 for the rectifier's F_EX.

        error = V_ref − V_t/(1 + s T_R) + V_stabiliser
        V_R = error · (1 + s T_C)/(1 + s T_B) · K_A/(1 + s T_A)
        V_M = (V_R − min(K_G E_fd, V_GMAX)) · K_M/(1 + s T_M)
        V_E = |K_P v + j (K_I + K_P X_L) i|
        E_fd = V_M · min(V_E F_EX(K_C I_fd / V_E), V_BMAX)
    """

    model: Literal["esst3a"] = "esst3a"
    gain: Positive = parameter(200.0, "K_A, the regulator's gain")
    highest_pu: float = parameter(10.0, "V_RMAX, a non-windup limit")
    lowest_pu: float = parameter(-10.0, "V_RMIN")
    inner_gain: Positive = parameter(7.93, "K_M")
    inner_s: NonNegative = parameter(0.4, "T_M")
    inner_highest_pu: float = parameter(1.0, "V_MMAX, a non-windup limit")
    inner_lowest_pu: float = parameter(0.0, "V_MMIN")
    feedback_gain: NonNegative = parameter(1.0, "K_G")
    feedback_highest_pu: NonNegative = parameter(5.8, "V_GMAX")
    potential_gain: NonNegative = parameter(6.15, "The size of K_P")
    potential_angle_deg: float = parameter(0.0, "θ_P, the angle of K_P")
    current_gain: NonNegative = parameter(0.0, "K_I")
    source_reactance_pu: NonNegative = parameter(0.081, "X_L")
    rectifier_drop_pu: NonNegative = parameter(0.2, "K_C")
    supply_highest_pu: Positive = parameter(6.9, "V_BMAX")
    STATES = (*REGULATOR_STATES, "exciter")
    DERIVED = ("v_ref", "potential_real", "potential_imaginary")
    DYR = """filter_s error_highest_pu error_lowest_pu inner_gain lead_s lag_s gain regulator_s
        highest_pu lowest_pu feedback_gain potential_gain current_gain supply_highest_pu
        rectifier_drop_pu source_reactance_pu feedback_highest_pu potential_angle_deg inner_s
        inner_highest_pu inner_lowest_pu"""

    def at_rest(self, p: Any, x: Floats, seen: Terminal, e_field: float) -> None:
        k_p = cmath.rect(p.potential_gain, math.radians(p.potential_angle_deg))
        p.potential_real, p.potential_imaginary = k_p.real, k_p.imag
        if _supply(p, seen) < 1e-3:
            raise InputError("its rectifier gives no voltage at the start. Raise potential_gain.")
        x[INNER] = e_field / _supply(p, seen)
        v_r = x[INNER] / p.inner_gain + min(p.feedback_gain * e_field, p.feedback_highest_pu)
        rest_regulator(p, x, abs(seen.voltage), v_r)
        make_room(p, v_r)
        make_room(p, x[INNER], "inner_lowest_pu", "inner_highest_pu")

    @staticmethod
    def rates(p: Any, x: Floats, rate: Floats, seen: Terminal, v_stabiliser: float) -> float:
        lowest, highest = p.inner_lowest_pu, p.inner_highest_pu
        e_field = limited(x[INNER], lowest, highest) * _supply(p, seen)
        wanted = amplified_error(p, x, rate, magnitude(seen.voltage), v_stabiliser)
        v_r = limited_lag(x, rate, REGULATOR, wanted, p.regulator_s, p.lowest_pu, p.highest_pu)
        wanted = p.inner_gain * (v_r - min(p.feedback_gain * e_field, p.feedback_highest_pu))
        limited_lag(x, rate, INNER, wanted, max(p.inner_s, LEAST_LAG_S), lowest, highest)
        return e_field
