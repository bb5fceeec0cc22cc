"""When to send a message again. On a slow link, an early repeat only delays the first copy."""

import time

_SLOW_LINK_BYTES_PER_S = 125_000
_LONGEST_TRANSFER_S = 10.0
_QUICKEST_S, _LONGEST_S = 0.25, 30.0


def transfer_s(size_bytes: int) -> float:
    """How long to allow for these bytes before taking them for lost."""
    return min(size_bytes / _SLOW_LINK_BYTES_PER_S, _LONGEST_TRANSFER_S)


class Backoff:
    """The waits after one message. They double, but a small message goes at least each second."""

    def __init__(self, size_bytes: int = 0, at_least_s: float = _QUICKEST_S) -> None:
        """`size_bytes` counts every link that the message crosses."""
        self.sent_s = time.monotonic()
        self.repeats = 0
        self._wait_s = max(at_least_s, transfer_s(size_bytes))
        self._longest_s = min(max(1.0, 10 * transfer_s(size_bytes)), _LONGEST_S)

    def is_due(self) -> bool:
        return time.monotonic() >= self.sent_s + self._wait_s

    def count_repeat(self) -> None:
        self.sent_s, self.repeats = time.monotonic(), self.repeats + 1
        self._wait_s = min(2 * self._wait_s, self._longest_s)

    def hurry(self) -> None:
        """For a message that is known to be lost."""
        self._wait_s, self.repeats = _QUICKEST_S, 0
