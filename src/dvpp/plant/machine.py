"""An eighth-order synchronous machine with ST1A exciter, stabiliser and governor.

Per unit on its rating, generator convention. The equations are in docs/model.md.
"""

import cmath
import math
from typing import Any

import numpy as np

from dvpp.scenario.equipment import Machine
from dvpp.support.arrays import Floats
from dvpp.support.compiled import inlined

STATE_NAMES = (
    *("stator flux d", "stator flux q", "field flux", "damper d", "damper q1", "damper q2"),
    *("speed", "rotor angle", "voltage filter", "exciter", "exciter feedback"),
    *("stabiliser sensor", "stabiliser washout", "stabiliser lead 1", "stabiliser lead 2"),
    *("governor", "turbine 1", "turbine 2"),
)
STATES = len(STATE_NAMES)
PSI_D, PSI_Q, PSI_FD, PSI_KD, PSI_KQ1, PSI_KQ2, SPEED, ANGLE = range(8)
V_FILTERED, REGULATOR, RATE_FILTER, SENSOR, WASHOUT, LEAD_1, LEAD_2, GOVERNOR = range(8, 16)

PARAMETERS = np.dtype(
    [
        ("bus", np.int64),
        *((name, float) for name in ("base_rad_s", "rating_pu", "inertia_s", "friction", "droop")),
        *((name, float) for name in ("r_s", "r_fd", "r_kd", "r_kq1", "r_kq2", "l_md")),
        # Inverse inductances.
        *((name, float) for name in ("g_l", "g_fd", "g_kd", "g_kq1", "g_kq2", "g_d", "g_q")),
        *((name, float) for name in ("exciter_gain", "stabiliser_gain", "v_ref", "pm_set")),
        ("lead_per_lag", float, 3),
        ("per_lag_s", float, 3),
    ]
)


def initialise(machine: Machine, p: Any, x: Floats, voltage: complex, power: complex) -> None:
    """Fill the parameters `p` and the state `x` of a machine at rest with this output."""
    w = machine.windings
    p["inertia_s"], p["friction"] = machine.inertia_s, machine.friction_pu
    p["droop"], p["l_md"], p["g_l"] = machine.droop_pu, w.l_md_pu, 1 / w.l_leakage_pu
    p["r_s"], p["r_fd"], p["r_kd"] = w.r_stator_pu, w.r_field_pu, w.r_kd_pu
    p["r_kq1"], p["r_kq2"] = w.r_kq1_pu, w.r_kq2_pu
    p["g_fd"], p["g_kd"] = 1 / w.l_field_pu, 1 / w.l_kd_pu
    p["g_kq1"], p["g_kq2"] = 1 / w.l_kq1_pu, 1 / w.l_kq2_pu
    p["g_d"] = 1 / w.l_md_pu + p["g_l"] + p["g_fd"] + p["g_kd"]
    p["g_q"] = 1 / w.l_mq_pu + p["g_l"] + p["g_kq1"] + p["g_kq2"]
    p["exciter_gain"], p["stabiliser_gain"] = machine.exciter_gain, machine.stabiliser_gain
    leads_s, lags_s = np.array(machine.governor_stages_s()).T
    p["lead_per_lag"], p["per_lag_s"] = leads_s / lags_s, 1 / lags_s

    current = (power / voltage).conjugate()
    q_axis = voltage + complex(w.r_stator_pu, w.l_leakage_pu + w.l_mq_pu) * current
    x[SPEED], x[ANGLE] = 1, cmath.phase(q_axis) - math.pi / 2
    v, i = (phasor * cmath.exp(-1j * x[ANGLE]) for phasor in (voltage, current))
    x[PSI_D], x[PSI_Q] = v.imag + w.r_stator_pu * i.imag, -v.real - w.r_stator_pu * i.real
    x[PSI_KD] = x[PSI_D] + w.l_leakage_pu * i.real
    x[PSI_KQ1] = x[PSI_KQ2] = x[PSI_Q] + w.l_leakage_pu * i.imag
    i_field = x[PSI_KD] / w.l_md_pu + i.real
    x[PSI_FD] = x[PSI_KD] + w.l_field_pu * i_field
    e_field = w.l_md_pu * i_field
    x[V_FILTERED], x[RATE_FILTER] = abs(v), e_field
    x[REGULATOR] = (e_field + max(0, e_field - 2)) / machine.exciter_gain
    p["v_ref"] = abs(v) + x[REGULATOR]
    p["pm_set"] = x[PSI_D] * i.imag - x[PSI_Q] * i.real + machine.friction_pu


@inlined
def turbine(p: Any, x: Floats, rate: Floats) -> float:
    """Mechanical power. Also writes the rates of the governor's and the turbine's states."""
    signal = (1 - x[SPEED]) / p.droop
    for stage in range(3):
        gap = signal - x[GOVERNOR + stage]
        rate[GOVERNOR + stage] = gap * p.per_lag_s[stage]
        signal = x[GOVERNOR + stage] + p.lead_per_lag[stage] * gap
    return float(p.pm_set + signal)


@inlined
def _stabiliser(p: Any, x: Floats, rate: Floats) -> float:
    rate[SENSOR] = (x[SPEED] - 1 - x[SENSOR]) / 0.03
    washed = x[SENSOR] - x[WASHOUT]
    rate[WASHOUT] = washed / 1.0
    rate[LEAD_1] = (washed - x[LEAD_1]) / 0.02
    led = x[LEAD_1] + 0.05 * rate[LEAD_1]
    rate[LEAD_2] = (led - x[LEAD_2]) / 5.4
    return float(min(max(p.stabiliser_gain * (x[LEAD_2] + 3.0 * rate[LEAD_2]), -0.15), 0.15))


@inlined
def _exciter(p: Any, x: Floats, rate: Floats, v_terminal: float, i_field: float) -> float:
    """Field voltage. The regulator's state is kept before its gain, in units of voltage."""
    e_field = p.exciter_gain * x[REGULATOR] - max(0.0, i_field - 2)
    e_field = min(max(e_field, -6 * v_terminal), 6.43 * v_terminal - 0.038 * i_field)
    rate[V_FILTERED] = (v_terminal - x[V_FILTERED]) / 0.02
    rate[RATE_FILTER] = (e_field - x[RATE_FILTER]) / 1.0
    error = p.v_ref - x[V_FILTERED] + _stabiliser(p, x, rate) - 0.001 * rate[RATE_FILTER]
    rate[REGULATOR] = (error - x[REGULATOR]) / 0.001
    return float(e_field)


@inlined
def rates(p: Any, x: Floats, rate: Floats, bus_voltage: complex, frame_speed: float) -> complex:
    """Write dx/dt, and return the current into the bus on the grid's base."""
    rotor = complex(math.cos(x[ANGLE]), math.sin(x[ANGLE]))
    v = bus_voltage * rotor.conjugate()
    mutual_d = (x[PSI_D] * p.g_l + x[PSI_FD] * p.g_fd + x[PSI_KD] * p.g_kd) / p.g_d
    mutual_q = (x[PSI_Q] * p.g_l + x[PSI_KQ1] * p.g_kq1 + x[PSI_KQ2] * p.g_kq2) / p.g_q
    i_d, i_q = (mutual_d - x[PSI_D]) * p.g_l, (mutual_q - x[PSI_Q]) * p.g_l
    i_field = (x[PSI_FD] - mutual_d) * p.g_fd
    e_field = _exciter(p, x, rate, math.sqrt(v.real**2 + v.imag**2), p.l_md * i_field)
    speed, base = x[SPEED], p.base_rad_s
    rate[PSI_D] = base * (v.real + p.r_s * i_d + speed * x[PSI_Q])
    rate[PSI_Q] = base * (v.imag + p.r_s * i_q - speed * x[PSI_D])
    rate[PSI_FD] = base * p.r_fd * (e_field / p.l_md - i_field)
    rate[PSI_KD] = base * p.r_kd * (mutual_d - x[PSI_KD]) * p.g_kd
    rate[PSI_KQ1] = base * p.r_kq1 * (mutual_q - x[PSI_KQ1]) * p.g_kq1
    rate[PSI_KQ2] = base * p.r_kq2 * (mutual_q - x[PSI_KQ2]) * p.g_kq2
    torque = x[PSI_D] * i_q - x[PSI_Q] * i_d
    rate[SPEED] = (turbine(p, x, rate) / speed - torque - p.friction * speed) / (2 * p.inertia_s)
    rate[ANGLE] = base * (speed - frame_speed)
    return complex(i_d * p.rating_pu, i_q * p.rating_pu) * rotor
