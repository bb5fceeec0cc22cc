"""The matching controllers of a host's devices: reference model, K(θ), integrator, anti-windup.

Each device has rows of its own in the arrays, and no row reads another's.
"""

from collections.abc import Sequence

import numpy as np

from dvpp.agents.config import HostConfig
from dvpp.support import signals
from dvpp.support.arrays import Floats, Records
from dvpp.support.compiled import kernel

_CHANNEL = np.dtype(
    [
        *((name, np.int64) for name in ("law", "order", "parameters", "adapts", "running")),
        *((name, float) for name in ("theta", "theta_max", "sigma", "last_reference")),
        ("response", float),  # The reference at θ = 1, of a low-pass device.
    ]
)
_NO_LAW = -1
# A law's matrix holds [a b] in its first rows, then c and the gains in alternate rows.
# Gains on (Δi, Δx_i, σ) stand after those on the reference model's states.
_FEEDBACK = 3


class Controllers:
    def __init__(self, config: HostConfig) -> None:
        order = max((len(law.b) for law in config.laws), default=0)
        rows = max((len(law.c) for law in config.laws), default=1)
        self._laws = np.zeros((len(config.laws), order + 2 * rows, order + _FEEDBACK))
        for matrix, law in zip(self._laws, config.laws, strict=True):
            size, gains = len(law.b), np.array(law.gains)
            matrix[:size, : size + 1] = np.column_stack([law.a, law.b])
            matrix[size : size + 2 * len(gains) : 2, :size] = law.c
            matrix[size + 1 : size + 2 * len(gains) : 2, : size + _FEEDBACK] = np.roll(
                gains, -_FEEDBACK, axis=1
            )
        count = len(config.devices)
        self.channels = np.zeros((count, 2), dtype=_CHANNEL)
        self.states = np.zeros((count, 2, order))
        self.outputs = np.zeros((count, signals.OUTPUT_COUNT))
        self._theta = self.channels["theta"]
        self.responses_fp = self.channels["response"][:, 0]
        self._sums = np.zeros((count, 2, rows - 1))
        self._scratch = np.zeros(order)
        self._tick_s, self._covers_deficit = config.tick_s, config.followers_cover_deficit
        self._shares = [config.directory[device.name].shares for device in config.devices]
        for row, device in enumerate(config.devices):
            for channel, index in enumerate(device.laws):
                record = self.channels[row, channel]
                record["law"] = _NO_LAW if index is None else index
                record["adapts"] = self._shares[row][channel].adapts
                record["theta_max"] = device.theta_max[channel]
                if index is not None:
                    record["order"] = len(config.laws[index].b)
                    record["parameters"] = len(config.laws[index].c) - 1
            self.reset(row, running=True)

    def reset(self, row: int, running: bool) -> None:
        channels, (fp, vq) = self.channels[row], self._shares[row]
        channels["running"], channels["response"] = running, 0
        channels["sigma"] = channels["last_reference"] = self.states[row] = self.outputs[row] = 0
        self.set_theta(row, (fp.theta, vq.theta))
        self.set_group_sums(row, (fp.group_sums, vq.group_sums))

    def set_theta(self, row: int, theta: tuple[float, float]) -> None:
        self._theta[row, 0], self._theta[row, 1] = theta

    def set_group_sums(self, row: int, sums: tuple[Sequence[float], Sequence[float]]) -> None:
        for channel, share in enumerate(self._shares[row]):
            if not share.follows:
                continue
            values, scale = sums[channel], 1.0
            if not self._covers_deficit:
                # Scaled to their target, the sums leave a follower no steady response.
                values = values if sum(values) > 1e-9 else share.group_sums
                scale = share.target / sum(values) if share.target else 0.0
            for group, value in enumerate(values[: self._sums.shape[2]]):
                self._sums[row, channel, group] = scale * value

    def warm_up(self) -> None:
        """Load the compiled code now. At rest, a step changes no state."""
        self.step(np.zeros((len(self.outputs), signals.MEASUREMENT_COUNT)))

    def step(self, measured: Floats) -> None:
        _step(
            self.channels,
            self._laws,
            self._sums,
            self.states,
            self._scratch,
            measured,
            self.outputs,
            self._tick_s,
        )


@kernel
def _step(
    channels: Records,
    laws: Floats,
    sums: Floats,
    states: Floats,
    scratch: Floats,
    measured: Floats,
    outputs: Floats,
    tick_s: float,
) -> None:
    for row in range(len(channels)):
        seen, out = measured[row], outputs[row]
        out[signals.AT_THETA_BOUND] = 0.0
        for channel in range(2):
            own = channels[row, channel]
            if not own.running:
                continue
            theta = min(max(own.theta, 0.0), own.theta_max) if own.adapts else 0.0
            out[signals.THETA + channel] = theta
            if own.adapts and own.theta > own.theta_max * (1 + 1e-9):
                out[signals.AT_THETA_BOUND] = 1.0
            if own.law == _NO_LAW:
                continue
            law, x, order = laws[own.law], states[row, channel], own.order
            for i in range(order):
                scratch[i] = law[i, order] * seen[signals.GRID + channel]
                for j in range(order):
                    scratch[i] += law[i, j] * x[j]
            for i in range(order):
                x[i] = scratch[i]
            reference = command = 0.0
            for term in range(1 + own.parameters):
                if term == 0:
                    weight = 1.0
                elif own.adapts:
                    weight = theta / own.theta_max
                else:
                    weight = min(max(sums[row, channel, term - 1], 0.0), 1.0)
                for j in range(order):
                    reference += weight * law[order + 2 * term, j] * x[j]
                    command += weight * law[order + 2 * term + 1, j] * x[j]
            if own.adapts:
                own.response = 0.0
                for j in range(order):
                    own.response += law[order + 2, j] * x[j] / own.theta_max
            feedback = law[order + 1, order:]
            mean_reference = (reference + own.last_reference) / 2
            own.last_reference = reference
            own.sigma += tick_s * (seen[signals.POWER + channel] - mean_reference)
            # Anti-windup: σ gives back whatever the limits took off the last command.
            own.sigma -= seen[signals.CLIPPED + channel] / feedback[2]
            command += feedback[0] * seen[signals.CURRENT + channel]
            command += feedback[1] * seen[signals.CURRENT_INTEGRAL + channel]
            out[signals.COMMAND + channel] = command + feedback[2] * own.sigma
            out[signals.REFERENCE + channel] = mean_reference
