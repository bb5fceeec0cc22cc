"""The classical machine."""

import cmath
import math
from typing import Any, Literal

from dvpp.models.generator import ANGLE, ROTOR_STATES, SPEED, MachineModel, Terminal, parameter
from dvpp.models.machines.standard import acceleration, stator_current
from dvpp.support.arrays import Floats
from dvpp.support.fields import NonNegative, Positive


class Gencls(MachineModel):
    """A constant voltage E behind an impedance. No exciter acts on it.

    Source: PSS/E's GENCLS. With H = 0 it is an infinite bus, whose speed never changes.

        v = jE − (R_a + j x'') i            2H dω/dt = T_m − E i_q − D (ω − 1)
    """

    model: Literal["gencls"] = "gencls"
    inertia_s: NonNegative = parameter(4.0, "H, the inertia constant")
    damping_pu: NonNegative = parameter(2.0, "D")
    r_stator_pu: NonNegative = parameter(0.0, "R_a")
    x_subtransient_pu: Positive = parameter(0.3, "x'', the reactance behind which E lies")
    STATES = ROTOR_STATES
    DERIVED = ("e_inner",)
    DYR = "inertia_s damping_pu"

    def at_rest(self, p: Any, x: Floats, voltage: complex, current: complex) -> tuple[float, float]:
        inner = voltage + complex(p.r_stator_pu, p.x_subtransient_pu) * current
        x[SPEED], x[ANGLE], p.e_inner = 1, cmath.phase(inner) - math.pi / 2, abs(inner)
        return abs(inner), (inner * current.conjugate()).real

    @staticmethod
    def terminal(p: Any, x: Floats, voltage: complex) -> Terminal:
        i = stator_current(p, complex(0.0, p.e_inner), voltage)
        return Terminal(x[SPEED], voltage, i, p.e_inner, p.e_inner * i.imag)

    @staticmethod
    def rates(
        p: Any, x: Floats, rate: Floats, seen: Terminal, e_field: float, torque: float
    ) -> None:
        rate[SPEED] = acceleration(p, seen, torque) if p.inertia_s else 0.0
