"""The paper's synchronous machine."""

import cmath
import math
from typing import Any, Literal

from dvpp.models.blocks import block
from dvpp.models.generator import (
    ANGLE,
    ROTOR_STATES,
    SPEED,
    MachineModel,
    Terminal,
    in_rotor_frame,
    parameter,
)
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive, Table

PSI_D, PSI_Q, PSI_FD, PSI_KD, PSI_KQ1, PSI_KQ2 = range(2, 8)


class Windings(Table):
    """The resistances and inductances of the eighth-order machine."""

    r_stator_pu: NonNegative = parameter(0.00285, "R_s, the stator's resistance")
    l_leakage_pu: Positive = parameter(0.114, "The stator's leakage inductance")
    l_md_pu: Positive = parameter(1.19, "L_md, the d axis's mutual inductance")
    l_mq_pu: Positive = parameter(0.36, "The q axis's mutual inductance")
    r_field_pu: Positive = parameter(0.000579, "R_f, the field's resistance")
    l_field_pu: Positive = parameter(0.114, "The field's leakage inductance")
    r_kd_pu: Positive = parameter(0.0652, "The d damper's resistance")
    l_kd_pu: Positive = parameter(0.5134, "Its leakage inductance")
    r_kq1_pu: Positive = parameter(0.0287, "The first q damper's resistance")
    l_kq1_pu: Positive = parameter(0.2553, "Its leakage inductance")
    r_kq2_pu: Positive = parameter(0.007765, "The second q damper's resistance")
    l_kq2_pu: Positive = parameter(0.9167, "Its leakage inductance")


@block
def _stator_fluxes(p: Any, x: Floats, v: complex) -> tuple[float, float]:
    """ψ_d and ψ_q: states, or on the phasor network the solution of the stator's equations."""
    if not p.on_phasors:
        return x[PSI_D], x[PSI_Q]
    parallel_d = 1 / (1 / p.l_md_pu + 1 / p.l_field_pu + 1 / p.l_kd_pu)
    parallel_q = 1 / (1 / p.l_mq_pu + 1 / p.l_kq1_pu + 1 / p.l_kq2_pu)
    inner_d = parallel_d * (x[PSI_FD] / p.l_field_pu + x[PSI_KD] / p.l_kd_pu)
    inner_q = parallel_q * (x[PSI_KQ1] / p.l_kq1_pu + x[PSI_KQ2] / p.l_kq2_pu)
    l_d, l_q, r, speed = (
        p.l_leakage_pu + parallel_d,
        p.l_leakage_pu + parallel_q,
        p.r_stator_pu,
        x[SPEED],
    )
    drop_d, drop_q = -speed * inner_q - v.real, speed * inner_d - v.imag
    determinant = r**2 + speed**2 * l_d * l_q
    i_d = (r * drop_d + speed * l_q * drop_q) / determinant
    i_q = (r * drop_q - speed * l_d * drop_d) / determinant
    return inner_d - l_d * i_d, inner_q - l_q * i_q


class EighthOrder(Windings, MachineModel):
    """A machine with stator transients, a field winding and three dampers, without saturation.

    Source: the paper's section IV-A, with the data of its authors' Simulink case. Each winding's
    flux is its leakage flux plus its axis's mutual flux.

        dψ_d/dt = ω_b (v_d + R_s i_d + ω ψ_q)     dψ_fd/dt = ω_b R_f (E_fd / L_md − i_fd)
        dψ_q/dt = ω_b (v_q + R_s i_q − ω ψ_d)     dψ_k/dt = −ω_b R_k i_k    for k = kd, kq1, kq2
        2H dω/dt = P_m/ω − (ψ_d i_q − ψ_q i_d) − F ω

    On the phasor network, dψ_d/dt and dψ_q/dt are taken as zero, like the lines' transients.
    """

    model: Literal["eighth_order"] = "eighth_order"
    inertia_s: Positive = parameter(6.0, "H, the inertia constant")
    friction_pu: NonNegative = parameter(0.0, "F, the friction")
    STATES = (
        *ROTOR_STATES,
        *("stator flux d", "stator flux q", "field flux", "damper d", "damper q1", "damper q2"),
    )

    def at_rest(self, p: Any, x: Floats, voltage: complex, current: complex) -> tuple[float, float]:
        q_axis = voltage + complex(p.r_stator_pu, p.l_leakage_pu + p.l_mq_pu) * current
        x[SPEED], x[ANGLE] = 1, cmath.phase(q_axis) - math.pi / 2
        v, i = in_rotor_frame(x, voltage), in_rotor_frame(x, current)
        x[PSI_D], x[PSI_Q] = v.imag + p.r_stator_pu * i.imag, -v.real - p.r_stator_pu * i.real
        x[PSI_KD] = x[PSI_D] + p.l_leakage_pu * i.real
        x[PSI_KQ1] = x[PSI_KQ2] = x[PSI_Q] + p.l_leakage_pu * i.imag
        i_fd = x[PSI_KD] / p.l_md_pu + i.real
        x[PSI_FD] = x[PSI_KD] + p.l_field_pu * i_fd
        return p.l_md_pu * i_fd, x[PSI_D] * i.imag - x[PSI_Q] * i.real + p.friction_pu

    @staticmethod
    def terminal(p: Any, x: Floats, voltage: complex) -> Terminal:
        l_s, l_fd, l_kd = p.l_leakage_pu, p.l_field_pu, p.l_kd_pu
        l_kq1, l_kq2 = p.l_kq1_pu, p.l_kq2_pu
        psi_d, psi_q = _stator_fluxes(p, x, voltage)
        mutual_d = psi_d / l_s + x[PSI_FD] / l_fd + x[PSI_KD] / l_kd
        mutual_d /= 1 / p.l_md_pu + 1 / l_s + 1 / l_fd + 1 / l_kd
        mutual_q = psi_q / l_s + x[PSI_KQ1] / l_kq1 + x[PSI_KQ2] / l_kq2
        mutual_q /= 1 / p.l_mq_pu + 1 / l_s + 1 / l_kq1 + 1 / l_kq2
        i_d, i_q = (mutual_d - psi_d) / l_s, (mutual_q - psi_q) / l_s
        i_field = p.l_md_pu * (x[PSI_FD] - mutual_d) / l_fd
        torque = psi_d * i_q - psi_q * i_d
        return Terminal(x[SPEED], voltage, complex(i_d, i_q), i_field, torque)

    @staticmethod
    def rates(
        p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float, torque: float
    ) -> None:
        v, i, speed, base = seen.voltage, seen.current, seen.speed, p.base_rad_s
        psi_d, psi_q = _stator_fluxes(p, x, v)
        mutual_d, mutual_q = psi_d + p.l_leakage_pu * i.real, psi_q + p.l_leakage_pu * i.imag
        rate[PSI_D] = base * (v.real + p.r_stator_pu * i.real + speed * psi_q)
        rate[PSI_Q] = base * (v.imag + p.r_stator_pu * i.imag - speed * psi_d)
        if p.on_phasors:
            rate[PSI_D] = rate[PSI_Q] = 0.0
        rate[PSI_FD] = base * p.r_field_pu * (e_field - seen.i_field) / p.l_md_pu
        rate[PSI_KD] = -base * p.r_kd_pu * (x[PSI_KD] - mutual_d) / p.l_kd_pu
        rate[PSI_KQ1] = -base * p.r_kq1_pu * (x[PSI_KQ1] - mutual_q) / p.l_kq1_pu
        rate[PSI_KQ2] = -base * p.r_kq2_pu * (x[PSI_KQ2] - mutual_q) / p.l_kq2_pu
        rate[SPEED] = (torque - seen.torque - p.friction_pu * speed) / (2 * p.inertia_s)
