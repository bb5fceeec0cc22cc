"""The matching controllers of a host's devices, as arrays. `control_law.py` has their equations."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dvpp.agents import control_law
from dvpp.agents.config import HostConfig
from dvpp.agents.control_law import CHANNEL, FIRST_REFERENCE, NO_LAW
from dvpp.models.converters.curve import Curve
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.names import CHANNELS


class Controllers:
    """Both channels' controllers of some devices. Rules set their θ, and each tick steps them."""

    def __init__(self, config: HostConfig) -> None:
        laws, count = config.laws, len(config.devices)
        order = max((len(law.b) for law in laws), default=0)
        terms = max((len(law.c) for law in laws), default=1)
        self._laws = (
            _stacked([law.a for law in laws], order, order),
            _stacked([law.b for law in laws], order),
            _stacked([law.c for law in laws], terms, order),
            _stacked([law.gains for law in laws], terms, FIRST_REFERENCE + order),
        )
        self._channels = np.zeros((count, 2), dtype=CHANNEL)
        self._states = np.zeros((count, 2, order))
        self.outputs = np.zeros((count, signals.OUTPUT_COUNT))
        """[device, signal]: the commands, and what is recorded with them."""
        self._theta = self._channels["theta"]
        self.responses_fp = self._channels["response"][:, 0]
        self._sums = np.zeros((count, 2, terms - 1))
        self._scratch = np.zeros(order)
        self._names = [device.name for device in config.devices]
        self._tick_s, self._covers_deficit = config.tick_s, config.followers_cover_deficit
        self._shares = [config.directory[device.name].shares for device in config.devices]
        for row, device in enumerate(config.devices):
            for channel, index in enumerate(device.laws):
                record = self._channels[row, channel]
                record["law"] = NO_LAW if index is None else index
                record["adapts"] = self._shares[row][channel].adapts
                record["theta_max"] = device.theta_max[channel]
                curve = device.curve if device.curve and CHANNELS[channel] == "fp" else Curve()
                record["deadband"], record["lowest"], record["highest"] = curve.bounds()
                if index is not None:
                    record["order"] = len(config.laws[index].b)
                    record["parameters"] = len(config.laws[index].c) - 1
            self.reset(row, running=True)

    def reset(self, row: int, running: bool) -> None:
        channels, (fp, vq) = self._channels[row], self._shares[row]
        channels["running"], channels["response"] = running, 0
        channels["sigma"] = channels["last_reference"] = self._states[row] = self.outputs[row] = 0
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
        control_law.step(
            self._channels,
            *self._laws,
            self._sums,
            self._states,
            self._scratch,
            measured,
            self.outputs,
            self._tick_s,
        )

    def state_names(self) -> list[tuple[str, str]]:
        """(device, state) for all that lasts from one tick to the next."""
        return [
            (self._names[row], f"{CHANNELS[channel]} {what}")
            for _, in_use, what in self._lasting
            for row, channel, *_ in np.argwhere(in_use)
        ]

    def get_state(self) -> Floats:
        return np.concatenate([values[in_use] for values, in_use, _ in self._lasting])

    def set_state(self, state: Floats) -> None:
        for values, in_use, _ in self._lasting:
            count = np.count_nonzero(in_use)
            values[in_use], state = state[:count], state[count:]

    @cached_property
    def _lasting(self) -> list[tuple[Floats, NDArray[np.bool_], str]]:
        """Each array of states, indexed [device, channel], with the entries that are in use."""
        orders = self._channels["order"]
        return [
            (self._states, np.arange(self._states.shape[2]) < orders[:, :, None], "reference"),
            (self._channels["last_reference"], orders > 0, "reference"),
            (self._channels["sigma"], orders > 0, "controller"),
            (self.outputs[:, signals.COMMAND : signals.COMMAND + 2], orders > 0, "controller"),
        ]


def _stacked(arrays: Sequence[ArrayLike], *shape: int) -> Floats:
    """The arrays along a new first axis, each padded with zeros to that shape."""
    stack = np.zeros((len(arrays), *shape))
    for padded, array in zip(stack, arrays, strict=True):
        padded[tuple(map(slice, np.shape(array)))] = array
    return stack
