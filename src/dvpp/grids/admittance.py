"""A grid's admittance matrix at its nominal frequency, per unit on its base."""

import cmath
import math

import numpy as np

from dvpp.grids.tables import Branch, Grid
from dvpp.support.arrays import Complexes, Ints
from dvpp.support.sparse import Entries, Sparse


def turns(branch: Branch) -> complex:
    """The first bus's voltage over that at the start of the π section."""
    return cmath.rect(branch.ratio, math.radians(branch.shift_deg))


def end_shunts(branch: Branch) -> tuple[complex, complex]:
    """As its two buses see them, with the charging."""
    at_start = complex(branch.g_from_pu, branch.b_from_pu + branch.b_pu / 2 / branch.ratio**2)
    return at_start, complex(branch.g_to_pu, branch.b_to_pu + branch.b_pu / 2)


def series_entries(start: Ints, end: Ints, ratio: Complexes, series: Complexes) -> list[Entries]:
    """Of series admittances, each behind an ideal transformer at its start."""
    return [
        (start, start, series / np.abs(ratio) ** 2),
        (start, end, -series / ratio.conj()),
        (end, start, -series / ratio),
        (end, end, series),
    ]


def admittance_without_loads(grid: Grid) -> Sparse:
    index, branches = grid.bus_indices(), grid.branches
    start = np.array([index[branch.from_bus] for branch in branches], dtype=np.int64)
    end = np.array([index[branch.to_bus] for branch in branches], dtype=np.int64)
    ratio = np.array([turns(branch) for branch in branches], dtype=complex)
    series = np.array([1 / complex(each.r_pu, each.x_pu) for each in branches], dtype=complex)
    shunts = np.array([end_shunts(branch) for branch in branches], dtype=complex).reshape(-1, 2)
    parts = series_entries(start, end, ratio, series)
    parts += [(start, start, shunts[:, 0]), (end, end, shunts[:, 1])]
    at_buses = np.array([complex(bus.g_pu, bus.b_pu) for bus in grid.buses])
    return Sparse.of(len(index), parts).plus_diagonal(at_buses)
