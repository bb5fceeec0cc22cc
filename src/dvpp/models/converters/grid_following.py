"""A grid-following converter: PLL, current loop, RL filter and dc link.

Source: the paper's section IV-B. Per unit on the converter's rating, in the frame of its PLL:

    dφ/dt = ω_b + K_p,pll v_q + K_i,pll ∫v_q            the PLL; f = (dφ/dt)/ω_b
    v_c* = v + Z_f i + K_p (i* − i) + K_i x_i           dx_i/dt = i* − i
    (L_f/ω_b) di/dt = v_c* v_dc − v − Z_f i             Z_f = R_f + j f L_f
    C_dc dv_dc/dt = i_set + x − G_dc v_dc − Re(v_c* conj i)
    τ_dc dx/dt = K_dc (1 − v_dc) − x                    the primary source

The reference i* and the feed-forward i_set are held over each tick; see `sampling.py`.
"""

import cmath
from typing import Any

from dvpp.models.blocks import block, lag
from dvpp.models.converters import fast_phasor
from dvpp.models.converters.constants import (
    C_DC_S,
    G_DC_PU,
    K_DC,
    KI_CURRENT_PER_S,
    KI_PLL_RAD_S2,
    KP_CURRENT,
    KP_PLL_RAD_S,
    L_FILTER_PU,
    R_FILTER_PU,
)
from dvpp.models.converters.fast_phasor import unit_phasor
from dvpp.support.arrays import Floats

STATES = (
    *("current d", "current q", "current integrator d", "current integrator q"),
    *("PLL angle", "PLL integrator", "dc link voltage", "dc link source"),
)
I_D, I_Q, X_D, X_Q, ANGLE, PLL_INTEGRAL, V_DC, SOURCE = range(len(STATES))
FIELDS = [
    *((name, float) for name in ("tau_dc_s", "ref_d", "ref_q", "source_set")),
    *fast_phasor.FIELDS,
]


def at_rest(p: Any, x: Floats, voltage: complex, power: complex) -> None:
    x[I_D], x[I_Q] = power.real / abs(voltage), -power.imag / abs(voltage)
    x[ANGLE], x[V_DC] = cmath.phase(voltage), 1
    p.known_angle, p.known_phasor = x[ANGLE], cmath.exp(1j * x[ANGLE])


@block
def pll(p: Any, x: Floats, bus_voltage: complex) -> tuple[complex, complex, float]:
    """The PLL's frame e^(jφ), the voltage in that frame, and the frequency's deviation."""
    frame = unit_phasor(p, x[ANGLE])
    v = bus_voltage * frame.conjugate()
    return frame, v, (KP_PLL_RAD_S * v.imag + KI_PLL_RAD_S2 * x[PLL_INTEGRAL]) / p.base_rad_s


@block
def rates(p: Any, x: Floats, rate: Floats, bus_voltage: complex, frame_speed: float) -> complex:
    """Write dx/dt, and return the current into the bus on the grid's base."""
    frame, v, deviation = pll(p, x, bus_voltage)
    rate[ANGLE] = p.base_rad_s * (1 + deviation - frame_speed)
    rate[PLL_INTEGRAL] = v.imag

    rate[X_D], rate[X_Q] = p.ref_d - x[I_D], p.ref_q - x[I_Q]
    i = complex(x[I_D], x[I_Q])
    behind_filter = v + complex(R_FILTER_PU, (1 + deviation) * L_FILTER_PU) * i
    wanted_d = behind_filter.real + KP_CURRENT * rate[X_D] + KI_CURRENT_PER_S * x[X_D]
    wanted_q = behind_filter.imag + KP_CURRENT * rate[X_Q] + KI_CURRENT_PER_S * x[X_Q]
    rate[I_D] = (wanted_d * x[V_DC] - behind_filter.real) * p.base_rad_s / L_FILTER_PU
    rate[I_Q] = (wanted_q * x[V_DC] - behind_filter.imag) * p.base_rad_s / L_FILTER_PU

    drawn = wanted_d * x[I_D] + wanted_q * x[I_Q]
    supplied = p.source_set + lag(x, rate, SOURCE, K_DC * (1 - x[V_DC]), p.tau_dc_s)
    rate[V_DC] = (supplied - G_DC_PU * x[V_DC] - drawn) / C_DC_S
    return complex(x[I_D] * p.rating_pu, x[I_Q] * p.rating_pu) * frame
