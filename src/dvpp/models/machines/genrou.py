"""The standard machine with a round rotor."""

from typing import Any, Literal, Self

from pydantic import model_validator

from dvpp.models.blocks import block, magnitude
from dvpp.models.generator import ROTOR_STATES, SPEED, Terminal, in_rotor_frame, parameter
from dvpp.models.machines.standard import (
    D_AXIS_STATES,
    E_Q,
    PSI_KD,
    Subtransient,
    acceleration,
    d_axis_rates,
    reaction,
    rest_d_axis,
    subtransient_flux,
    terminal_of,
)
from dvpp.models.saturation import excess
from dvpp.support.arrays import Floats
from dvpp.support.fields import Positive

E_D, PSI_KQ = 4, 5


@block
def _inner(p: Any, x: Floats) -> complex:
    """ψ''_q + jψ''_d"""
    psi_q = subtransient_flux(p, p.x_q_transient_pu, x[E_D], x[PSI_KQ])
    return complex(psi_q, subtransient_flux(p, p.x_d_transient_pu, x[E_Q], x[PSI_KD]))


@block
def _saturation(p: Any, inner: complex) -> tuple[float, float]:
    """S on the d axis, and on the q axis."""
    psi = max(magnitude(inner), 1e-6)
    on_d = excess(p, psi) / psi
    return on_d, on_d * (p.x_q_pu - p.x_leakage_pu) / (p.x_d_pu - p.x_leakage_pu)


class Genrou(Subtransient):
    """A round rotor with two windings on each axis, and quadratic saturation.

    Source: PSS/E's GENROU. On each axis, a = (x'' − x_l)/(x' − x_l) and b = (1 − a)/(x' − x_l).
    S is the saturation at |ψ''|.

        ψ''_d = a e'_q + (1 − a) ψ_kd           v_q = ψ''_d − x'' i_d − R_a i_q
        ψ''_q = a e'_d + (1 − a) ψ_kq           v_d = ψ''_q + x'' i_q − R_a i_d
        I_fd = e'_q + (x_d − x'_d)(a i_d + b (e'_q − ψ_kd)) + S ψ''_d
        T'_d0 de'_q/dt = E_fd − I_fd
        T'_q0 de'_d/dt = −e'_d − (x_q − x'_q)(b (e'_d − ψ_kq) − a i_q)
                         − S ψ''_q (x_q − x_l)/(x_d − x_l)
        T''_d0 dψ_kd/dt = e'_q − ψ_kd − (x'_d − x_l) i_d
        T''_q0 dψ_kq/dt = e'_d − ψ_kq + (x'_q − x_l) i_q
        2H dω/dt = T_m − (ψ''_q i_d + ψ''_d i_q) − D (ω − 1)
    """

    model: Literal["genrou"] = "genrou"
    x_q_transient_pu: Positive = parameter(0.55, "x'_q")
    q_transient_s: Positive = parameter(0.4, "T'_q0")
    STATES = (*ROTOR_STATES, *D_AXIS_STATES, "damper q1", "damper q2")
    DYR = """d_transient_s d_subtransient_s q_transient_s q_subtransient_s inertia_s damping_pu
        x_d_pu x_q_pu x_d_transient_pu x_q_transient_pu x_subtransient_pu x_leakage_pu
        saturation_at_1_0 saturation_at_1_2"""

    @model_validator(mode="after")
    def _q_axis_is_physical(self) -> Self:
        if self.x_q_transient_pu <= self.x_leakage_pu:
            raise ValueError("its reactances must keep x_l < x'_q. Check them.")
        return self

    def at_rest(self, p: Any, x: Floats, voltage: complex, current: complex) -> tuple[float, float]:
        p.saturates_above, p.saturation_gain = self.saturation_curve()
        inner = voltage + complex(p.r_stator_pu, p.x_subtransient_pu) * current
        scale = 1 + _saturation(p, inner)[1]
        behind_q = (p.x_q_pu - p.x_subtransient_pu) / scale
        i = rest_d_axis(p, x, inner + 1j * behind_q * current, voltage, current)
        x[E_D] = (behind_q - p.x_q_transient_pu + p.x_subtransient_pu) * i.imag
        x[PSI_KQ] = x[E_D] + (p.x_q_transient_pu - p.x_leakage_pu) * i.imag
        seen = self.terminal(p, x, in_rotor_frame(x, voltage))
        return seen.i_field, seen.torque

    @staticmethod
    def terminal(p: Any, x: Floats, voltage: complex) -> Terminal:
        inner = _inner(p, x)
        return terminal_of(p, x, inner, voltage, _saturation(p, inner)[0] * inner.imag)

    @staticmethod
    def rates(
        p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float, torque: float
    ) -> None:
        inner, x_transient, i_q = _inner(p, x), p.x_q_transient_pu, seen.current.imag
        armature = (p.x_q_pu - x_transient) * reaction(p, x_transient, x[E_D], x[PSI_KQ], -i_q)
        saturated = _saturation(p, inner)[1] * inner.real
        rise = (x_transient - p.x_leakage_pu) * i_q
        d_axis_rates(p, x, rate, seen, e_field)
        rate[E_D] = -(x[E_D] + armature + saturated) / p.q_transient_s
        rate[PSI_KQ] = (x[E_D] - x[PSI_KQ] + rise) / p.q_subtransient_s
        rate[SPEED] = acceleration(p, seen, torque)
