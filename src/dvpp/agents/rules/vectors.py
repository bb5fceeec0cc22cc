"""Vectors of changing length in rows of fixed width. A row's first entry is its vector's length."""

import numpy as np

from dvpp.network.mail import copy
from dvpp.support.arrays import Floats
from dvpp.support.compiled import exact, view


def rows(count: int, longest: int) -> Floats:
    return np.zeros((count, 1 + longest))


@view
def items(row: Floats) -> Floats:
    return row[1 : 1 + int(row[0])]


@exact
def resize(row: Floats, length: int) -> None:
    row[0] = length


@exact
def assign(row: Floats, values: Floats) -> None:
    """What does not fit is left off."""
    row[0] = min(len(values), len(row) - 1)
    copy(values[: len(row) - 1], row[1:])


@exact
def equal(one: Floats, other: Floats) -> bool:
    """Of two rows' items."""
    if len(one) != len(other):
        return False
    for at in range(len(one)):  # noqa: SIM110
        if one[at] != other[at]:
            return False
    return True


@exact
def total(values: Floats) -> float:
    so_far = 0.0
    for value in values:
        so_far += value
    return so_far
