"""Each device's controllers, designed once and then found by their inputs."""

import contextlib
import hashlib
import math
from collections.abc import Iterable

import msgspec
import numpy as np

from dvpp.control.controller import ControllerDesign, DesignInputs
from dvpp.control.linear import System
from dvpp.control.participation import Participation
from dvpp.errors import about
from dvpp.scenario.schema import Scenario
from dvpp.support.files import cache_folder, source_digest, write_bytes


def design_all(
    scenario: Scenario, parts: Iterable[Participation]
) -> dict[tuple[str, str], ControllerDesign]:
    """By (device, channel). Devices that are alike in per unit share one design."""
    by_inputs: dict[bytes, ControllerDesign | None] = {}
    designs = {}
    for participation in parts:
        for name in participation.lowpass + participation.followers:
            inputs = _design_inputs(scenario, participation, name)
            key = msgspec.json.encode(inputs)
            if key not in by_inputs:
                with about(f"devices.{name}.tuning"):
                    by_inputs[key] = _cached(inputs, key) if _has_duty(inputs) else None
            if design := by_inputs[key]:
                designs[name, participation.channel] = design
    return designs


def _design_inputs(scenario: Scenario, participation: Participation, name: str) -> DesignInputs:
    device, is_fp = scenario.devices[name], participation.channel == "fp"
    reference, tuning = participation.reference(name), device.tuning
    scale = scenario.dvpps[participation.dvpp].rating_mva / device.rating_mva
    scale *= participation.theta_max(name) if participation.adapts(name) else 1
    return DesignInputs(
        channel=participation.channel,
        a=reference.a.tolist(),
        b=reference.b.tolist(),
        c=[[_rounded(entry * scale) for entry in row] for row in reference.c.tolist()],
        base_rad_s=2 * math.pi * scenario.grid.frequency_hz,
        tick_s=scenario.tick_s,
        tau_dc_s=device.tau_s,
        highest_power_pu=_rounded((device.p_max_mw or device.rating_mva) / device.rating_mva),
        alpha=tuning.alpha,
        mu=tuning.mu,
        zeta=tuning.zeta_fp if is_fp else tuning.zeta_vq,
        integral_gain_per_s=(
            tuning.integral_gain_fp_per_s if is_fp else tuning.integral_gain_vq_per_s
        ),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.11g}")


def _has_duty(inputs: DesignInputs) -> bool:
    """Slower units may leave nothing for a follower to do."""
    reference = System(np.array(inputs.a), np.array(inputs.b), np.array(inputs.c))
    return bool(np.abs(reference.response(np.logspace(-2, 2, 9))).max() > 1e-7)


def _cached(inputs: DesignInputs, key: bytes) -> ControllerDesign:
    code = source_digest("control", "models/converters/constants.py")
    digest = hashlib.sha256(code.encode() + key).hexdigest()
    path = cache_folder() / "designs" / f"{digest[:32]}.json"
    with contextlib.suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=ControllerDesign)
    from dvpp.control.synthesis import synthesise  # cvxpy takes a second to import.

    design = synthesise(inputs)
    with contextlib.suppress(OSError):  # A read-only cache only costs time.
        path.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(path, msgspec.json.encode(design))
    return design
