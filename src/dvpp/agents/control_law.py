"""One tick of a device's matching controller: u = K(θ) z, of the paper's section III-C.

For each channel, with the measured deviation w, after any curve, and the measured power y:

    x ← A x + B w                the reference model m(s)·T_des(s), sampled
    y_ref = C(θ) x
    σ ← σ + T (y − y_ref)        the integral of the matching error
    u = K(θ) z                   with z = (Δi, Δx_i, σ, x), the current command

C(θ) and K(θ) are affine: row 0, plus each further row times its parameter, which runs from 0 to 1.
That is the paper's convex combination of the vertices' gains. The gains on (Δi, Δx_i, σ) are the
same at every vertex. Each device has rows of its own in the arrays, and no row reads another's.
"""

from typing import Any

import numpy as np

from dvpp.models.converters.curve import activation
from dvpp.support import signals
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import dot, inlined, kernel

CHANNEL = np.dtype(
    [
        *((name, np.int64) for name in ("law", "order", "parameters", "adapts", "running")),
        *((name, float) for name in ("theta", "theta_max", "sigma", "last_reference")),
        *((name, float) for name in ("deadband", "lowest", "highest")),  # Of the curve.
        ("response", float),  # The reference at θ = 1, of a low-pass device.
    ]
)
NO_LAW = -1
CURRENT, CURRENT_INTEGRAL, SIGMA, FIRST_REFERENCE = range(4)
"""The entries of z."""
_activation = inlined(activation)


@kernel
def step(
    channels: Records,
    a: Floats,
    b: Floats,
    c: Floats,
    gains: Floats,
    group_sums: Floats,
    states: Floats,
    scratch: Floats,
    measured: Floats,
    outputs: Floats,
    tick_s: float,
) -> None:
    """`channels`, `group_sums` and `states` are indexed [device, channel]."""
    for row in range(len(channels)):
        seen, out = measured[row], outputs[row]
        out[signals.AT_THETA_BOUND] = 0.0
        for channel in range(2):
            own = channels[row, channel]
            if not own.running:
                continue
            theta = _applied_theta(own, out, channel)
            if own.law == NO_LAW:
                continue
            x, k = states[row, channel], gains[own.law]
            w = _activation(seen[signals.GRID + channel], own.deadband, own.lowest, own.highest)
            _advance_reference(own.order, a[own.law], b[own.law], x, w, scratch)

            reference = dot(own.order, c[own.law, 0], x)
            command = dot(own.order, k[0, FIRST_REFERENCE:], x)
            for term in range(1, 1 + own.parameters):
                if own.adapts:
                    parameter = theta / own.theta_max
                    own.response = dot(own.order, c[own.law, term], x) / own.theta_max
                else:
                    parameter = min(max(group_sums[row, channel, term - 1], 0.0), 1.0)
                reference += parameter * dot(own.order, c[own.law, term], x)
                command += parameter * dot(own.order, k[term, FIRST_REFERENCE:], x)

            # The measured power is a mean over the past tick, so the reference must be one too.
            mean_reference = (reference + own.last_reference) / 2
            own.last_reference = reference
            own.sigma += tick_s * (seen[signals.POWER + channel] - mean_reference)
            # Anti-windup: σ gives back whatever the limits took off the last command.
            own.sigma -= seen[signals.CLIPPED + channel] / k[0, SIGMA]

            command += k[0, CURRENT] * seen[signals.CURRENT + channel]
            command += k[0, CURRENT_INTEGRAL] * seen[signals.CURRENT_INTEGRAL + channel]
            out[signals.COMMAND + channel] = command + k[0, SIGMA] * own.sigma
            out[signals.REFERENCE + channel] = mean_reference


@inlined
def _applied_theta(own: Any, out: Floats, channel: int) -> float:
    """The rule's θ, within the range that the controller was designed for."""
    theta = min(max(own.theta, 0.0), own.theta_max) if own.adapts else 0.0
    out[signals.THETA + channel] = theta
    if own.adapts and own.theta > own.theta_max * (1 + 1e-9):
        out[signals.AT_THETA_BOUND] = 1.0
    return float(theta)


@inlined
def _advance_reference(order: int, a: Floats, b: Floats, x: Floats, w: float, new: Floats) -> None:
    for i in range(order):
        new[i] = dot(order, a[i], x) + b[i] * w
    for i in range(order):
        x[i] = new[i]
