"""When an agent of a spanning tree speaks. Without news, its links carry only a heartbeat.

Times are counted in rounds.
"""

from typing import Any

import numpy as np

from dvpp.agents.crowd import Timing
from dvpp.support.compiled import exact

# So many heartbeats in a row are all but never lost.
_BEATS_PER_TIMEOUT = 30
# Giving up a link outside the tree does no harm, so while the tree is at rest those beat slowly.
_BEATS_PER_SPARE_BEAT = 5
# New sums are repeated in every round for this long, in case some messages are lost.
_BEATS_OF_REPEATS = 2
FIELDS = [
    (name, np.int64) for name in ("per_beat", "per_spare_beat", "repeat_until", "repair_until")
]


@exact
def start(pace: Any, settings: Timing) -> None:
    pace.per_beat = max(1, int(settings.timeout_s / _BEATS_PER_TIMEOUT / settings.period_s))
    pace.per_spare_beat = pace.per_beat * _BEATS_PER_SPARE_BEAT if pace.per_beat > 1 else 1
    pace.repeat_until = pace.repair_until = 0


@exact
def note_new_sums(pace: Any, now: int) -> None:
    pace.repeat_until = now + _BEATS_OF_REPEATS * pace.per_beat


@exact
def note_repair(pace: Any, now: int) -> None:
    """For a timeout after a change of the tree, all links beat at the full rate."""
    pace.repair_until = now + _BEATS_PER_TIMEOUT * pace.per_beat


@exact
def is_due_on_all_links(pace: Any, now: int) -> bool:
    return bool(now % (pace.per_beat if now < pace.repair_until else pace.per_spare_beat) == 0)


@exact
def is_due_on_tree_links(pace: Any, now: int) -> bool:
    return bool(now < pace.repeat_until or now % pace.per_beat == 0)


@exact
def next_due(pace: Any, now: int) -> int:
    return int(now + 1 if now < pace.repeat_until else (now // pace.per_beat + 1) * pace.per_beat)
