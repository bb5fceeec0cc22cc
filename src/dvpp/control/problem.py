"""The matching problem of one channel of one device, and its augmented system."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dvpp.control.linear import System
from dvpp.models.converters.constants import KI_CURRENT_PER_S, KP_CURRENT, L_FILTER_PU
from dvpp.support.arrays import Floats

# The augmented state is (Δi, Δx_i, σ, *reference states).
CURRENT, CURRENT_INTEGRAL, ERROR_INTEGRAL, FIRST_REFERENCE = range(4)
MAX_BOX_PARAMETERS = 3


class Augmented(NamedTuple):
    """dz/dt = a z + b u + e w, with the matching error c z."""

    a: Floats
    b: Floats
    e: Floats
    c: Floats


@dataclass(frozen=True)
class Problem:
    """A reference model to match, with the paper's tuning parameters α, μ and ζ."""

    reference: System
    """Per unit on the device's rating, with each parameter scaled to the range 0 to 1."""
    base_rad_s: float
    alpha: float
    mu: float
    zeta: float
    integral_gain_per_s: float | None = None
    """Pins the gain on σ. Without it the optimiser chooses, as in the paper."""

    @property
    def current_loop_rad_s(self) -> float:
        return KP_CURRENT * self.base_rad_s / L_FILTER_PU

    def vertices(self) -> Floats:
        """The corners of a box, or of a simplex where a box would have too many.

        In a box, bit j of a vertex's index is its parameter j.
        """
        count = len(self.reference.c) - 1
        if count > MAX_BOX_PARAMETERS:
            return np.eye(count + 1, count, -1)
        corners = [corner[::-1] for corner in itertools.product((0.0, 1.0), repeat=count)]
        return np.array(corners).reshape(2**count, count)

    def pinned_feedback(self) -> Floats | None:
        """Gains on (Δi, Δx_i, σ). The second cancels the current loop's own integrator."""
        if self.integral_gain_per_s is None:
            return None
        return np.array([0.0, -KI_CURRENT_PER_S / KP_CURRENT, -self.integral_gain_per_s])

    def reference_h2_norm(self) -> float:
        """The largest over the vertices. With whitened states it is the output's length."""
        return max(float(np.linalg.norm(self.output(vertex))) for vertex in self.vertices())

    def output(self, parameters: Floats) -> Floats:
        return np.asarray(self.reference.c[0] + parameters @ self.reference.c[1:])

    def augmented(self, parameters: Floats) -> Augmented:
        size = FIRST_REFERENCE + len(self.reference.a)
        a, (b, e, c) = np.zeros((size, size)), np.zeros((3, size))
        fast = self.current_loop_rad_s
        c[CURRENT], c[FIRST_REFERENCE:] = 1, -self.output(parameters)
        a[CURRENT, :2] = -fast, fast * KI_CURRENT_PER_S / KP_CURRENT
        a[CURRENT_INTEGRAL, CURRENT] = -1
        a[ERROR_INTEGRAL] = c
        a[FIRST_REFERENCE:, FIRST_REFERENCE:] = self.reference.a
        b[:2] = fast, 1
        e[FIRST_REFERENCE:] = self.reference.b
        return Augmented(a, b, e, c)
