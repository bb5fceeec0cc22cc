"""When an agent of a spanning tree speaks. Without news, its links carry only a heartbeat."""

from dvpp.rule import Settings

# So many heartbeats in a row are all but never lost.
_BEATS_PER_TIMEOUT = 30
# Giving up a link outside the tree does no harm, so while the tree is at rest those beat slowly.
_BEATS_PER_SPARE_BEAT = 5
# New sums are repeated in every round for this long, in case some messages are lost.
_BEATS_OF_REPEATS = 2


class Pace:
    """One agent's timetable. Times are counted in rounds."""

    def __init__(self, settings: Settings) -> None:
        self._per_beat = max(1, int(settings.timeout_s / _BEATS_PER_TIMEOUT / settings.period_s))
        self._per_spare_beat = self._per_beat * _BEATS_PER_SPARE_BEAT if self._per_beat > 1 else 1
        self._repeat_until = self._repair_until = 0

    def note_new_sums(self, now: int) -> None:
        self._repeat_until = now + _BEATS_OF_REPEATS * self._per_beat

    def note_repair(self, now: int) -> None:
        """For a timeout after a change of the tree, all links beat at the full rate."""
        self._repair_until = now + _BEATS_PER_TIMEOUT * self._per_beat

    def is_due_on_all_links(self, now: int) -> bool:
        return now % (self._per_beat if now < self._repair_until else self._per_spare_beat) == 0

    def is_due_on_tree_links(self, now: int) -> bool:
        return now < self._repeat_until or now % self._per_beat == 0

    def next_due(self, now: int) -> int:
        return now + 1 if now < self._repeat_until else (now // self._per_beat + 1) * self._per_beat
