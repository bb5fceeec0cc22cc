"""A grid-following converter: PLL, current loop, RL filter, dc link and limits.

Per unit on its rating, in its PLL's frame. The equations are in docs/model.md.
"""

import cmath
import math
from typing import Any

import numpy as np

from dvpp.models.converters.constants import (
    C_DC_S,
    CURRENT_LIMIT_PU,
    G_DC_PU,
    K_DC,
    KI_CURRENT_PER_S,
    KI_PLL_RAD_S2,
    KI_REACTIVE_PER_S,
    KP_CURRENT,
    KP_PLL_RAD_S,
    KP_REACTIVE,
    L_FILTER_PU,
    R_FILTER_PU,
)
from dvpp.scenario.equipment import Device
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.compiled import inlined

STATE_NAMES = (
    *("current d", "current q", "current integrator d", "current integrator q"),
    *("PLL angle", "PLL integrator", "dc link voltage", "dc link source"),
)
STATES = len(STATE_NAMES)
I_D, I_Q, X_D, X_Q, ANGLE, PLL_INTEGRAL, V_DC, SOURCE = range(STATES)

PARAMETERS = np.dtype(
    [
        *((name, np.int64) for name in ("bus", "holds_reactive_power")),
        *((name, np.int64) for name in ("weather_driven", "has_capacity")),
        *((name, float) for name in ("base_rad_s", "rating_pu", "rating_mva", "per_tau_dc_s")),
        *((name, float) for name in ("v_set", "q_set", "nominal_p_set", "nominal_p_max_mw")),
        # Held over each tick.
        *((name, float) for name in ("p_set", "ref_d", "ref_q", "source_set", "q_integral")),
        # An angle near the PLL's, and its unit phasor.
        ("known_angle", float),
        ("known_frame", complex),
    ]
)
_SMALL_TURN_RAD = 0.015


def initialise(device: Device, p: Any, x: Floats, voltage: complex, power: complex) -> None:
    """Fill the parameters `p` and the state `x` of a converter at rest with this output."""
    p["rating_mva"], p["per_tau_dc_s"] = device.rating_mva, 1 / device.tau_s
    p["weather_driven"], p["nominal_p_max_mw"] = device.weather_driven, device.nominal_p_max_mw
    p["has_capacity"] = device.p_max_mw is not None
    p["nominal_p_set"] = device.p_mw / device.rating_mva
    p["v_set"], p["p_set"], p["q_set"] = abs(voltage), power.real, power.imag
    x[I_D], x[I_Q] = power.real / abs(voltage), -power.imag / abs(voltage)
    x[ANGLE], x[V_DC] = cmath.phase(voltage), 1
    p["known_angle"], p["known_frame"] = x[ANGLE], cmath.exp(1j * x[ANGLE])


@inlined
def begin_tick(p: Any, command: Floats, measured: Floats, tick_s: float) -> None:
    """Set the limited current reference, and clear the means."""
    p_max_mw = measured[signals.P_MAX_MW]
    highest = lowest = math.inf
    if p.has_capacity:
        highest = lowest = p_max_mw / p.rating_mva / p.v_set
    if p.weather_driven and p.nominal_p_max_mw > 0:
        p.p_set = p.nominal_p_set * p_max_mw / p.nominal_p_max_mw
    lowest = 0.0 if p.weather_driven else -lowest
    set_active, set_reactive = p.p_set / p.v_set, p.q_set / p.v_set
    p.source_set = p.p_set + G_DC_PU + R_FILTER_PU * (set_active**2 + set_reactive**2)
    asked_active = set_active + command[signals.COMMAND]
    asked_reactive = set_reactive + command[signals.COMMAND + 1]
    if p.holds_reactive_power:
        q_error = measured[signals.POWER + 1]
        p.q_integral += tick_s * q_error
        asked_reactive -= KP_REACTIVE * q_error + KI_REACTIVE_PER_S * p.q_integral
    active, reactive = min(max(asked_active, lowest), highest), asked_reactive
    magnitude = math.sqrt(active**2 + reactive**2)
    if magnitude > CURRENT_LIMIT_PU:
        active *= CURRENT_LIMIT_PU / magnitude
        reactive *= CURRENT_LIMIT_PU / magnitude
    p.ref_d, p.ref_q = active, -reactive
    measured[signals.CLIPPED] = asked_active - active
    measured[signals.CLIPPED + 1] = asked_reactive - reactive
    for mean in range(signals.CURRENT):
        measured[mean] = 0.0


@inlined
def _pll(p: Any, x: Floats, bus_voltage: complex) -> tuple[complex, complex, float]:
    """The PLL's frame, the voltage in it, and its frequency deviation."""
    turn = x[ANGLE] - p.known_angle
    if not abs(turn) < _SMALL_TURN_RAD:
        p.known_angle, turn = x[ANGLE], 0.0
        p.known_frame = complex(math.cos(x[ANGLE]), math.sin(x[ANGLE]))
    # A sine and a cosine would cost as much as all the rest. These series are exact to 1e-16.
    square = turn * turn
    cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    frame = p.known_frame * complex(cosine, turn * (1 - square * (1 / 6 - square * (1 / 120))))
    v = bus_voltage * frame.conjugate()
    return frame, v, (KP_PLL_RAD_S * v.imag + KI_PLL_RAD_S2 * x[PLL_INTEGRAL]) / p.base_rad_s


@inlined
def rates(p: Any, x: Floats, rate: Floats, bus_voltage: complex, frame_speed: float) -> complex:
    """Write dx/dt, and return the current into the bus on the grid's base."""
    frame, v, deviation = _pll(p, x, bus_voltage)
    i = complex(x[I_D], x[I_Q])
    rate[X_D], rate[X_Q] = p.ref_d - x[I_D], p.ref_q - x[I_Q]
    behind_filter = v + complex(R_FILTER_PU, (1 + deviation) * L_FILTER_PU) * i
    wanted_d = behind_filter.real + KP_CURRENT * rate[X_D] + KI_CURRENT_PER_S * x[X_D]
    wanted_q = behind_filter.imag + KP_CURRENT * rate[X_Q] + KI_CURRENT_PER_S * x[X_Q]
    rate[I_D] = (wanted_d * x[V_DC] - behind_filter.real) * p.base_rad_s / L_FILTER_PU
    rate[I_Q] = (wanted_q * x[V_DC] - behind_filter.imag) * p.base_rad_s / L_FILTER_PU
    rate[ANGLE] = p.base_rad_s * (1 + deviation - frame_speed)
    rate[PLL_INTEGRAL] = v.imag
    drawn = wanted_d * x[I_D] + wanted_q * x[I_Q]
    rate[V_DC] = (p.source_set + x[SOURCE] - G_DC_PU * x[V_DC] - drawn) / C_DC_S
    rate[SOURCE] = (K_DC * (1 - x[V_DC]) - x[SOURCE]) * p.per_tau_dc_s
    return complex(x[I_D] * p.rating_pu, x[I_Q] * p.rating_pu) * frame


@inlined
def add_to_means(p: Any, x: Floats, bus_voltage: complex, measured: Floats, weight: float) -> None:
    _, v, deviation = _pll(p, x, bus_voltage)
    measured[signals.GRID] += weight * deviation
    measured[signals.GRID + 1] += weight * (math.sqrt(v.real**2 + v.imag**2) - p.v_set)
    measured[signals.POWER] += weight * (v.real * x[I_D] + v.imag * x[I_Q] - p.p_set)
    measured[signals.POWER + 1] += weight * (v.imag * x[I_D] - v.real * x[I_Q] - p.q_set)


@inlined
def sample(p: Any, x: Floats, measured: Floats) -> None:
    measured[signals.CURRENT] = x[I_D] - p.p_set / p.v_set
    measured[signals.CURRENT + 1] = -x[I_Q] - p.q_set / p.v_set
    measured[signals.CURRENT_INTEGRAL] = x[X_D]
    measured[signals.CURRENT_INTEGRAL + 1] = -x[X_Q]
