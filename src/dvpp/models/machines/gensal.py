"""The standard machine with salient poles."""

from typing import Any, Literal

from dvpp.models.generator import ROTOR_STATES, SPEED, Terminal, in_rotor_frame
from dvpp.models.machines.standard import (
    D_AXIS_STATES,
    E_Q,
    PSI_KD,
    Subtransient,
    acceleration,
    d_axis_rates,
    rest_d_axis,
    subtransient_flux,
    terminal_of,
)
from dvpp.models.saturation import excess
from dvpp.support.arrays import Floats

PSI_Q = 4


class Gensal(Subtransient):
    """Salient poles, with one damper on the q axis. Only the field saturates.

    Source: PSS/E's GENSAL. The stator, the shaft and the d axis are those of `genrou`, but for:

        I_fd = e'_q + (x_d − x'_d)(a i_d + b (e'_q − ψ_kd)) + S(e'_q) e'_q
        T''_q0 dψ''_q/dt = (x_q − x'') i_q − ψ''_q
    """

    model: Literal["gensal"] = "gensal"
    STATES = (*ROTOR_STATES, *D_AXIS_STATES, "damper q")
    DYR = """d_transient_s d_subtransient_s q_subtransient_s inertia_s damping_pu x_d_pu x_q_pu
        x_d_transient_pu x_subtransient_pu x_leakage_pu saturation_at_1_0 saturation_at_1_2"""

    def at_rest(self, p: Any, x: Floats, voltage: complex, current: complex) -> tuple[float, float]:
        p.saturates_above, p.saturation_gain = self.saturation_curve()
        q_axis = voltage + complex(p.r_stator_pu, p.x_q_pu) * current
        i = rest_d_axis(p, x, q_axis, voltage, current)
        x[PSI_Q] = (p.x_q_pu - p.x_subtransient_pu) * i.imag
        seen = self.terminal(p, x, in_rotor_frame(x, voltage))
        return seen.i_field, seen.torque

    @staticmethod
    def terminal(p: Any, x: Floats, voltage: complex) -> Terminal:
        psi_d = subtransient_flux(p, p.x_d_transient_pu, x[E_Q], x[PSI_KD])
        return terminal_of(p, x, complex(x[PSI_Q], psi_d), voltage, excess(p, x[E_Q]))

    @staticmethod
    def rates(
        p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float, torque: float
    ) -> None:
        steady_q = (p.x_q_pu - p.x_subtransient_pu) * seen.current.imag
        d_axis_rates(p, x, rate, seen, e_field)
        rate[PSI_Q] = (steady_q - x[PSI_Q]) / p.q_subtransient_s
        rate[SPEED] = acceleration(p, seen, torque)
