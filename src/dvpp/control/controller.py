"""What a controller is designed from, and what the design gives."""

import msgspec
import numpy as np

from dvpp.control.linear import System
from dvpp.control.problem import Problem

Matrix = list[list[float]]


class DesignInputs(msgspec.Struct, frozen=True):
    """Everything that a design depends on."""

    channel: str
    a: Matrix
    b: list[float]
    c: Matrix
    base_rad_s: float
    tick_s: float
    tau_dc_s: float
    highest_power_pu: float
    alpha: float | None
    mu: float | None
    zeta: float | None
    integral_gain_per_s: float | None


class ControllerDesign(msgspec.Struct, frozen=True, eq=False):
    """One channel's reference model and controller, per unit on the device's rating.

    `c` and `gains` are affine: row 0, plus each further row times its parameter in 0 to 1.
    """

    a: Matrix
    b: list[float]
    c: Matrix
    sampled_a: Matrix
    sampled_b: list[float]
    gains: Matrix
    base_rad_s: float
    alpha: float
    mu: float
    zeta: float
    gamma: float
    true_norm: float
    reference_peak: float
    sampled_margin: float
    note: str

    def problem(self) -> Problem:
        reference = System(np.array(self.a), np.array(self.b), np.array(self.c))
        return Problem(reference, self.base_rad_s, self.alpha, self.mu, self.zeta)
