"""The matching controllers of a host's devices, as arrays. `control_law.py` has their equations."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dvpp.agents import control_law
from dvpp.agents.config import HostConfig
from dvpp.agents.control_law import CHANNEL, FIRST_REFERENCE, NO_LAW
from dvpp.agents.crowd import most_groups
from dvpp.models.converters.curve import Curve
from dvpp.support import signals
from dvpp.support.arrays import Floats
from dvpp.support.compiled import Direct
from dvpp.support.names import CHANNELS

_step = Direct(control_law.step)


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
        self._load_channels(config)
        self.reset(slice(None), running=True)

    def _load_channels(self, config: HostConfig) -> None:
        channels, count = self._channels, len(config.devices)
        shares = [share for each in config.devices for share in config.directory[each.name].shares]
        laws = [index for device in config.devices for index in device.laws]
        curves = [each for device in config.devices for each in (device.curve or Curve(), Curve())]
        columns: dict[str, ArrayLike] = {
            "law": [NO_LAW if index is None else index for index in laws],
            "order": [0 if index is None else len(config.laws[index].b) for index in laws],
            "parameters": [0 if index is None else len(config.laws[index].c) - 1 for index in laws],
            "adapts": [share.adapts for share in shares],
            "theta_max": [device.theta_max for device in config.devices],
        }
        for name, values in columns.items():
            channels[name] = np.reshape(values, (count, 2))
        bounds = np.reshape([curve.bounds() for curve in curves], (count, 2, 3))
        channels["deadband"], channels["lowest"], channels["highest"] = bounds.transpose(2, 0, 1)
        self._starting_theta = np.reshape([share.theta for share in shares], (count, 2))
        following = [at for at, share in enumerate(shares) if share.follows and share.group_sums]
        self._following = np.divmod(np.array(following, dtype=int), 2)
        self._targets = np.array([[shares[at].target] for at in following])
        groups = most_groups(config.directory.values())
        self._starting_sums = _stacked([shares[at].group_sums for at in following], groups)
        self._set_group_sums(self._starting_sums)
        self._sums_at_start = self._sums.copy()

    def reset(self, rows: int | slice, running: bool) -> None:
        channels = self._channels[rows]
        channels["running"], channels["response"] = running, 0
        channels["sigma"] = channels["last_reference"] = self._states[rows] = self.outputs[rows] = 0
        self._theta[rows], self._sums[rows] = self._starting_theta[rows], self._sums_at_start[rows]
        self._last_sums: bytes | None = None

    def set_shares(self, theta: Floats, sums: Floats) -> None:
        """Both are indexed [device, channel], and the sums then by group."""
        self._theta[:] = theta
        if (news := sums.tobytes()) != self._last_sums:
            self._last_sums = news
            self._set_group_sums(sums[self._following])

    def _set_group_sums(self, sums: Floats) -> None:
        """A row for each channel that follows."""
        groups = min(sums.shape[1], self._sums.shape[2])
        if len(sums) and not self._covers_deficit:
            # Scaled to their target, the sums leave a follower no steady response.
            totals = sums.sum(axis=1, keepdims=True)
            if totals.min() <= 1e-9:
                sums = np.where(totals > 1e-9, sums, self._starting_sums)
                totals = np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)
            sums = self._targets / totals * sums
        self._sums[(*self._following, slice(groups))] = sums[:, :groups]

    def warm_up(self) -> None:
        """Load the compiled code now. At rest, a step changes no state."""
        self.step(np.zeros((len(self.outputs), signals.MEASUREMENT_COUNT)))

    def step(self, measured: Floats) -> None:
        _step(
            self._channels,
            *self._laws,
            self._sums,
            self._states,
            self._scratch,
            np.ascontiguousarray(measured, dtype=np.float64),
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
