"""What a device tells all the others. Times are counted in rounds."""

import math
from typing import NamedTuple

from dvpp.support.arrays import Floats
from dvpp.support.compiled import exact

UNBOUNDED, CRASHED = 1.0, -1.0


class Announcement(NamedTuple):
    """Its numbers travel in this order."""

    place: float
    """The device's place in the DVPP's list of members."""
    version: float
    """Only a higher version replaces an announcement."""
    made: float
    due: float
    """When everyone is to apply it."""
    y_fp: float
    y_vq: float
    """The capacity that counts from then on."""
    held_fp: float
    held_vq: float
    """The share that the device is taken to hold if it goes out of reach."""
    bound: float
    """The largest θ^fp that it can carry, or UNBOUNDED, or CRASHED."""


SIZE, FIRST_CONTENT = len(Announcement._fields), Announcement._fields.index("y_fp")


@exact
def read(row: Floats, shift: float) -> Announcement:
    """With its times later by `shift`."""
    made, due = row[2] + shift, row[3] + shift
    return Announcement(row[0], row[1], made, due, row[4], row[5], row[6], row[7], row[8])


@exact
def write(row: Floats, announcement: Announcement) -> None:
    for at in range(SIZE):
        row[at] = announcement[at]


@exact
def next_version(last: Announcement) -> float:
    return math.floor(last.version) + 1.0


@exact
def crash_after(last: Announcement, now: float) -> Announcement:
    """Made by a neighbour. Its half version cannot tie with one that is still on its way."""
    version = math.floor(last.version) + 0.5
    return Announcement(last.place, version, now, now, 0.0, 0.0, 0.0, 0.0, CRASHED)
