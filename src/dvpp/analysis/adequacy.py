"""Warnings about a DVPP that cannot give T_des, or whose T_des works against the grid."""

import numpy as np

from dvpp.control.participation import Participation
from dvpp.models.converters.curve import Curve
from dvpp.simulation.plan import Plan

_OMEGA_RAD_S = np.logspace(-3, 3, 61)
# Of the peak of T_des.
_NOTABLE_GAP = 0.1
_QUANTITIES = {"fp": ("power", "frequency"), "vq": ("reactive power", "voltage")}


def adequacy_warnings(plan: Plan) -> list[str]:
    checks = (_wrong_sign, _factors_fall_short, _bound_holds_back, _governor_ignores_curve)
    return [
        text
        for participation in plan.participations
        for check in checks
        if (text := check(plan, participation))
    ]


def _key(participation: Participation) -> str:
    return f"dvpps.{participation.dvpp}.t_des_{participation.channel}"


def _wrong_sign(plan: Plan, participation: Participation) -> str:
    t_des = plan.scenario.dvpps[participation.dvpp].t_des(participation.channel)
    assert t_des
    power, quantity = _QUANTITIES[participation.channel]
    droop, inertia = (each / t_des.den[-1] for each in [*t_des.num[::-1], 0][:2])
    if droop > 0:
        effect = f"its droop has the wrong sign: it gives less {power} when the {quantity} is low"
    elif inertia > 0 and len(t_des.num) == 2:
        effect = f"its inertia has the wrong sign: it gives less {power} as the {quantity} falls"
    else:
        return ""
    return (
        f"{_key(participation)}: {effect}. To support the grid, make num negative and den positive."
    )


def _factors_fall_short(plan: Plan, participation: Participation) -> str:
    """Only a high-pass device gives whatever the others leave."""
    devices = plan.scenario.devices
    if plan.scenario.adaptation.participation == "static":
        return ""
    powerless = {
        n
        for n in participation.followers
        if participation.channel == "fp" and devices[n].p_max_mw == 0
    }
    roles = {devices[name].role(participation.channel) for name in participation.followers}
    if "highpass" in roles and not powerless:
        return ""
    theta = {name: plan.shares[name, participation.channel].theta for name in participation.lowpass}
    given = participation.joint_response(theta, _OMEGA_RAD_S, without=powerless)
    wanted = participation.desired().response(_OMEGA_RAD_S)[0]
    gaps = np.abs(wanted - given) / np.abs(wanted).max()
    if gaps.max() <= _NOTABLE_GAP:
        return ""
    worst_hz = _OMEGA_RAD_S[gaps.argmax()] / (2 * np.pi)
    cause, fix = (
        "without a high-pass device",
        f'Add storage with role_{participation.channel} = "highpass"',
    )
    if powerless:
        cause, fix = f"with no capacity in '{min(powerless)}'", "Raise its p_max_mw"
    return (
        f"{_key(participation)}: {cause}, the factors cannot add up to T_des. Up to "
        f"{gaps.max():.0%} of its peak is missing, at {worst_hz:.2g} Hz. "
        f"{fix}, or slow T_des down."
    )


def _bound_holds_back(plan: Plan, participation: Participation) -> str:
    excess = {
        name: plan.shares[name, participation.channel].theta - participation.theta_max(name)
        for name in participation.lowpass
    }
    lost = sum(each for each in excess.values() if each > 1e-9)
    if not lost:
        return ""
    name = max(excess, key=excess.__getitem__)
    declared = name if name in plan.declared.devices else name.rpartition("-")[0]
    return (
        f"devices.{declared}.theta_max_{participation.channel}: the share of '{name}' is held at "
        f"its bound of {participation.theta_max(name):.3g} from the start, so "
        f"{participation.dvpp} gives only {1 - lost:.0%} of its droop. Raise that key, up to 1, "
        "or make the device larger."
    )


def _governor_ignores_curve(plan: Plan, participation: Participation) -> str:
    if participation.curve == Curve() or not participation.machine_share:
        return ""
    return (
        f"dvpps.{participation.dvpp}: only its devices apply deadband_hz, full_at_hz and "
        "direction. Its machine's governor answers the whole deviation, so where the curve differs "
        "from that, the DVPP does not follow T_des."
    )
