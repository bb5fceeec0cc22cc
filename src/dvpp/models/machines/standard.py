"""What PSS/E's standard machines share: the stator, the shaft, and the rotor's d axis."""

import cmath
import math
from typing import Any, Self

from pydantic import model_validator

from dvpp.models import saturation
from dvpp.models.blocks import block
from dvpp.models.generator import ANGLE, SPEED, MachineModel, Terminal, in_rotor_frame, parameter
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive

E_Q, PSI_KD = 2, 3
D_AXIS_STATES = ("field flux", "damper d")


class Subtransient(MachineModel):
    """The parameters that round and salient rotors have in common."""

    inertia_s: Positive = parameter(4.0, "H, the inertia constant")
    damping_pu: NonNegative = parameter(0.0, "D")
    r_stator_pu: NonNegative = parameter(0.0, "R_a")
    x_d_pu: Positive = parameter(1.8, "x_d")
    x_q_pu: Positive = parameter(1.7, "x_q")
    x_d_transient_pu: Positive = parameter(0.3, "x'_d")
    x_subtransient_pu: Positive = parameter(0.25, "x'', on both axes")
    x_leakage_pu: NonNegative = parameter(0.2, "x_l")
    d_transient_s: Positive = parameter(8.0, "T'_d0")
    d_subtransient_s: Positive = parameter(0.03, "T''_d0")
    q_subtransient_s: Positive = parameter(0.05, "T''_q0")
    saturation_at_1_0: NonNegative = parameter(0.0, "S(1.0). 0 switches saturation off")
    saturation_at_1_2: NonNegative = parameter(0.0, "S(1.2)")
    DERIVED = saturation.DERIVED

    @model_validator(mode="after")
    def _is_physical(self) -> Self:
        if not self.x_leakage_pu < self.x_d_transient_pu <= self.x_d_pu:
            raise ValueError("its reactances must keep x_l < x'_d ≤ x_d. Check them.")
        self.saturation_curve()
        return self

    def saturation_curve(self) -> tuple[float, float]:
        points = (1.0, self.saturation_at_1_0), (1.2, self.saturation_at_1_2)
        return saturation.curve_through(*points)


def rest_d_axis(p: Any, x: Floats, q_axis: complex, voltage: complex, current: complex) -> complex:
    """Put the rotor's q axis along that phasor. Returns the current in the rotor's frame."""
    x[SPEED], x[ANGLE] = 1, cmath.phase(q_axis) - math.pi / 2
    v, i = in_rotor_frame(x, voltage), in_rotor_frame(x, current)
    x[E_Q] = v.imag + p.r_stator_pu * i.imag + p.x_d_transient_pu * i.real
    x[PSI_KD] = x[E_Q] - (p.x_d_transient_pu - p.x_leakage_pu) * i.real
    return i


@block
def subtransient_flux(p: Any, x_transient: float, e: float, psi_k: float) -> float:
    """ψ'' = a e' + (1 − a) ψ_k, on either axis."""
    a = (p.x_subtransient_pu - p.x_leakage_pu) / (x_transient - p.x_leakage_pu)
    return float(a * e + (1 - a) * psi_k)


@block
def reaction(p: Any, x_transient: float, e: float, psi_k: float, i: float) -> float:
    """a i + b (e' − ψ_k), on either axis."""
    span = x_transient - p.x_leakage_pu
    a = (p.x_subtransient_pu - p.x_leakage_pu) / span
    return float(a * i + (1 - a) / span * (e - psi_k))


@block
def stator_current(p: Any, inner: complex, voltage: complex) -> complex:
    """v = inner − (R_a + j x'') i"""
    r, x = p.r_stator_pu, p.x_subtransient_pu
    return (inner - voltage) * complex(r, -x) * float(1 / (r * r + x * x))


@block
def terminal_of(p: Any, x: Floats, inner: complex, voltage: complex, excess: float) -> Terminal:
    """`inner` is ψ''_q + jψ''_d, and `excess` the field current that saturation takes."""
    i, x_transient = stator_current(p, inner, voltage), p.x_d_transient_pu
    armature = (p.x_d_pu - x_transient) * reaction(p, x_transient, x[E_Q], x[PSI_KD], i.real)
    torque = (inner * i.conjugate()).real
    return Terminal(x[SPEED], voltage, i, x[E_Q] + armature + excess, torque)


@block
def d_axis_rates(p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float) -> None:
    drop = (p.x_d_transient_pu - p.x_leakage_pu) * seen.current.real
    rate[E_Q] = (e_field - seen.i_field) / p.d_transient_s
    rate[PSI_KD] = (x[E_Q] - x[PSI_KD] - drop) / p.d_subtransient_s


@block
def acceleration(p: Any, seen: Terminal, torque: float) -> float:
    """2H dω/dt = T_m − T_e − D (ω − 1)"""
    return float((torque - seen.torque - p.damping_pu * (seen.speed - 1)) / (2 * p.inertia_s))
