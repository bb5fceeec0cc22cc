"""The grid's two equations, in a dq frame that turns at the speed ω_f, per unit.

A line is a π section, so the grid is inductive branches between buses with shunts. Source: the
paper's section IV-A, whose three-phase model these are in balanced operation.
"""

from typing import Any

from dvpp.models.blocks import block


@block
def inductor_voltage(branch: Any, across: complex, i: complex, frame_speed: float) -> complex:
    """(L/ω_b) di/dt = v_from − v_to − (R + jω_f L) i"""
    return across - complex(branch.resistance, frame_speed * branch.inductance) * i


@block
def capacitor_current(bus: Any, inflow: complex, v: complex, frame_speed: float) -> complex:
    """(C/ω_b) dv/dt = Σi − (G + jω_f C) v"""
    return inflow - complex(bus.conductance, frame_speed * bus.capacitance) * v
