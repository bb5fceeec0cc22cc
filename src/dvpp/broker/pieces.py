"""Cutting a message into pieces that a broker accepts, and joining them again."""

import re
import zlib
from collections import Counter

MAX_JOINED_BYTES = 128_000_000
_HEADER = re.compile(rb"piece ([0-9a-f]{8}) (\d{1,7}) (\d{1,7})\n")
_HEADER_BYTES = len("piece 01234567 1234567 1234567\n")
# A piece may be lost, so a few messages can be unfinished at once.
_MOST_UNFINISHED = 4


def cut(message: bytes, piece_bytes: int) -> list[bytes]:
    """Payloads of at most `piece_bytes`. A message that fits stays as it is."""
    if len(message) <= piece_bytes:
        return [message]
    step, checksum = piece_bytes - _HEADER_BYTES, zlib.crc32(message)
    starts = range(0, len(message), step)
    return [
        b"piece %08x %d %d\n%s" % (checksum, index, len(starts), message[start : start + step])
        for index, start in enumerate(starts)
    ]


class Joiner:
    """Collects the pieces on one topic, in any order. A repeated message fills its own gaps."""

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._unfinished: dict[tuple[int, int], dict[int, bytes]] = {}

    def add(self, payload: bytes) -> bytes | None:
        """The message that this payload is or completes."""
        header = _HEADER.match(payload)
        if not header:
            return payload
        checksum, index, count = int(header[1], 16), int(header[2]), int(header[3])
        content = payload[header.end() :]
        if index >= count or not content:
            self._dropped["malformed"] += 1
            return None
        if len(content) * (count - 1) > MAX_JOINED_BYTES:
            self._dropped["oversized"] += 1
            return None
        pieces = self._unfinished.pop((checksum, count), {})
        pieces[index] = content
        if len(pieces) < count:
            self._unfinished[checksum, count] = pieces
            if len(self._unfinished) > _MOST_UNFINISHED:
                del self._unfinished[next(iter(self._unfinished))]
            return None
        message = b"".join(pieces[place] for place in range(count))
        if zlib.crc32(message) != checksum:
            self._dropped["malformed"] += 1
            return None
        return message
