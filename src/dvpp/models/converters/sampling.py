"""What a converter does once in each tick: it limits its agent's command, and measures.

Per unit on the converter's rating. `measured` is its row of `dvpp.support.signals`.
"""

import math
from typing import Any

import numpy as np

from dvpp.models.blocks import block, limited, magnitude
from dvpp.models.converters.constants import (
    CURRENT_LIMIT_PU,
    G_DC_PU,
    KI_REACTIVE_PER_S,
    KP_REACTIVE,
    R_FILTER_PU,
)
from dvpp.models.converters.grid_following import I_D, I_Q, SOURCE, V_DC, X_D, X_Q, pll
from dvpp.models.converters.store import account, power_range
from dvpp.support import signals
from dvpp.support.arrays import Floats

FIELDS = [
    *((name, np.int64) for name in ("holds_reactive_power", "weather_driven", "has_capacity")),
    *((name, float) for name in ("rating_mva", "nominal_p_set", "nominal_p_max_mw")),
    *((name, float) for name in ("v_set", "p_set", "q_set", "q_error", "q_integral")),
]
REACTIVE_STATES = ("q_integral", "q_error")
"""The fields that last from tick to tick in a converter that holds its reactive power."""


def disconnect(p: Any, x: Floats) -> None:
    """It carries no current from now on. Its PLL still follows the bus."""
    for key in ("connected", "rating_pu", "p_set", "q_set", "ref_d", "ref_q", "available_mw"):
        p[key] = 0
    p["source_set"] = G_DC_PU
    x[[I_D, I_Q, X_D, X_Q, SOURCE]], x[V_DC] = 0.0, 1.0


@block
def begin_tick(p: Any, command: Floats, measured: Floats, tick_s: float) -> None:
    """Set the current reference: the set point's current plus the command, within the limits."""
    for mean in range(signals.CURRENT):
        measured[mean] = 0.0
    if not p.connected:
        measured[signals.CLIPPED] = measured[signals.CLIPPED + 1] = 0.0
        return
    p_max_mw = p.available_mw if p.energy_s else measured[signals.P_MAX_MW]
    if p.weather_driven and p.nominal_p_max_mw > 0:
        p.p_set = p.nominal_p_set * p_max_mw / p.nominal_p_max_mw
    set_active, set_reactive = p.p_set / p.v_set, p.q_set / p.v_set
    p.source_set = p.p_set + G_DC_PU + R_FILTER_PU * (set_active**2 + set_reactive**2)
    asked_active = set_active + command[signals.COMMAND]
    asked_reactive = set_reactive + command[signals.COMMAND + 1]
    if p.holds_reactive_power:
        p.q_integral += tick_s * p.q_error
        asked_reactive -= KP_REACTIVE * p.q_error + KI_REACTIVE_PER_S * p.q_integral

    highest = p_max_mw / p.rating_mva / p.v_set if p.has_capacity else math.inf
    lowest = 0.0 if p.weather_driven else -highest
    if p.energy_s:
        lowest, highest = power_range(p, min(highest, CURRENT_LIMIT_PU))
    active = limited(asked_active, lowest, highest)
    scale = CURRENT_LIMIT_PU / max(magnitude(complex(active, asked_reactive)), CURRENT_LIMIT_PU)
    active, reactive = scale * active, scale * asked_reactive
    p.ref_d, p.ref_q = active, -reactive
    measured[signals.CLIPPED] = asked_active - active
    measured[signals.CLIPPED + 1] = asked_reactive - reactive


@block
def add_to_means(p: Any, x: Floats, bus_voltage: complex, measured: Floats, weight: float) -> None:
    """Add one instant to the tick's means of frequency, voltage, active and reactive power."""
    _, v, deviation = pll(p, x, bus_voltage)
    measured[signals.GRID] += weight * deviation
    measured[signals.GRID + 1] += weight * (magnitude(v) - p.v_set)
    measured[signals.POWER] += weight * (v.real * x[I_D] + v.imag * x[I_Q] - p.p_set)
    measured[signals.POWER + 1] += weight * (v.imag * x[I_D] - v.real * x[I_Q] - p.q_set)


@block
def end_tick(p: Any, x: Floats, measured: Floats, tick_s: float) -> None:
    """Sample the current loop's states, and book a store's energy."""
    measured[signals.CURRENT] = x[I_D] - p.p_set / p.v_set
    measured[signals.CURRENT + 1] = -x[I_Q] - p.q_set / p.v_set
    measured[signals.CURRENT_INTEGRAL] = x[X_D]
    measured[signals.CURRENT_INTEGRAL + 1] = -x[X_Q]
    p.q_error = measured[signals.POWER + 1]
    if p.energy_s:
        account(p, p.p_set + measured[signals.POWER], measured[signals.GRID], tick_s)
        measured[signals.P_MAX_MW] = p.offered * p.available_mw
