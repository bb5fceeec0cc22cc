"""Tuning for a user who gives none."""

import numpy as np

from dvpp.models.converters.constants import C_DC_S, G_DC_PU, K_DC, KP_CURRENT

# The authors' gains for devices that are not storage lie between 15 and 55 1/s.
_FASTEST_PER_S = 50.0
_FASTEST_PER_TICK = 0.25
_DAMPING_KEPT = 0.5


def fastest_integral_gain_per_s(tick_s: float) -> float:
    return min(_FASTEST_PER_S, _FASTEST_PER_TICK / tick_s)


def damped_integral_gain_per_s(tau_dc_s: float, highest_power_pu: float, tick_s: float) -> float:
    """The highest gain on σ_p that leaves the dc link half of its damping at full power."""
    wanted_per_s = _DAMPING_KEPT * dc_link_decay_per_s(0.0, tau_dc_s, highest_power_pu)
    fastest_per_s = fastest_integral_gain_per_s(tick_s)
    chosen_per_s = min(1.0, fastest_per_s)
    for gain_per_s in np.arange(1.5, fastest_per_s + 0.01, 0.5):
        if dc_link_decay_per_s(float(gain_per_s), tau_dc_s, highest_power_pu) < wanted_per_s:
            break
        chosen_per_s = float(gain_per_s)
    return chosen_per_s


def dc_link_decay_per_s(integral_gain_per_s: float, tau_dc_s: float, power_pu: float) -> float:
    """The decay rate of the dc link's oscillation, from the states (v_dc, x, σ_p).

    A rise of v_dc raises the ac current by v_dc / k_p, and that damps the link.
    The integrator works against this current, and so takes the damping away.
    """
    current = np.array([1 / KP_CURRENT, 0, -integral_gain_per_s])
    dc_voltage = (np.array([power_pu - G_DC_PU, 1, 0]) - current) / C_DC_S
    source = np.array([-K_DC, -1, 0]) / tau_dc_s
    roots = np.linalg.eigvals(np.array([dc_voltage, source, current]))
    return float(-max(roots, key=lambda root: (root.imag, abs(root))).real)
