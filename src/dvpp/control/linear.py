"""Linear systems with one input, and block diagrams that build them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dvpp.support.arrays import Complexes, Floats


class System(NamedTuple):
    """dx/dt = a x + b w and y = c x, with a row of c for each output."""

    a: Floats
    b: Floats
    c: Floats

    def response(self, omega_rad_s: Floats) -> Complexes:
        """Frequency response, indexed [output, frequency]."""
        pencil = 1j * omega_rad_s[:, None, None] * np.eye(len(self.a)) - self.a
        states = np.linalg.solve(pencil, self.b[None, :, None].astype(complex))[..., 0]
        return np.asarray(self.c @ states.T, dtype=complex)


def weighted_sum(*terms: tuple[float, Floats]) -> Floats:
    """Add signals of a Diagram, each with its weight."""
    total = np.zeros(max(len(signal) for _, signal in terms))
    for weight, signal in terms:
        total[: len(signal)] += weight * signal
    return total


class Diagram:
    """A block diagram fed by one input. A signal holds weights on (input, *states)."""

    def __init__(self) -> None:
        self.input = np.ones(1)
        self._derivatives: list[Floats] = []

    def filter(self, signal: Floats, num: Sequence[float], den: Sequence[float]) -> Floats:
        order = len(den) - 1
        poles = np.array(den[1:]) / den[0]
        zeros = np.concatenate([np.zeros(order + 1), num])[-order - 1 :] / den[0]
        first = 1 + len(self._derivatives)
        states = np.eye(order, first + order, first)
        if order:
            self._derivatives.append(weighted_sum((1, signal), (-1, poles @ states)))
            self._derivatives.extend(states[:-1])
        return weighted_sum((zeros[0], signal), (1, (zeros[1:] - zeros[0] * poles) @ states))

    def lag(self, signal: Floats, tau_s: float) -> Floats:
        return self.filter(signal, [1.0], [tau_s, 1.0])

    def system(self, outputs: Sequence[Floats]) -> System:
        """The system from the input to signals that have no direct feedthrough."""
        order = len(self._derivatives)
        rows = np.zeros((order + len(outputs), order + 1))
        for row, signal in zip(rows, [*self._derivatives, *outputs], strict=True):
            row[: len(signal)] = signal
        assert not rows[order:, 0].any()
        return System(rows[:order, 1:], rows[:order, 0], rows[order:, 1:])
