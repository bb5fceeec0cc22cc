"""Square sparse matrices as lists of entries. Internal.

SciPy is slow to import, so it is loaded only for a matrix that is too large for NumPy.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dvpp.support.arrays import Ints

_MOST_DENSE_ROWS = 400
Entries = tuple[Any, Any, Any]
"""Rows, columns and values, which broadcast against each other."""


class Sparse(NamedTuple):
    """Entries at the same place add up."""

    size: int
    rows: Ints
    columns: Ints
    values: NDArray[Any]

    @classmethod
    def of(cls, size: int, parts: Iterable[Entries]) -> "Sparse":
        flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
        return cls(size, *map(np.concatenate, zip(*flat, strict=True)))

    @property
    def entries(self) -> Entries:
        return self.rows, self.columns, self.values

    def plus_diagonal(self, values: NDArray[Any]) -> "Sparse":
        each = np.arange(self.size)
        return Sparse.of(self.size, [self.entries, (each, each, values)])

    def times(self, vector: NDArray[Any]) -> NDArray[Any]:
        terms = self.values * vector[self.columns]
        product = np.zeros(self.size, dtype=terms.dtype)
        np.add.at(product, self.rows, terms)
        return product

    def only(self, is_kept: NDArray[np.bool_]) -> "Sparse":
        """Without the other rows and columns."""
        place, inside = np.cumsum(is_kept) - 1, is_kept[self.rows] & is_kept[self.columns]
        rows, columns = place[self.rows[inside]], place[self.columns[inside]]
        return Sparse(int(is_kept.sum()), rows, columns, self.values[inside])

    def in_real_pairs(self) -> "Sparse":
        """The same complex map, on vectors of (real, imaginary) pairs."""
        rows, columns, values = 2 * self.rows, 2 * self.columns, self.values
        first = [(rows, columns, values.real), (rows, columns + 1, -values.imag)]
        second = [(rows + 1, columns, values.imag), (rows + 1, columns + 1, values.real)]
        return Sparse.of(2 * self.size, first + second)

    def dense(self) -> NDArray[Any]:
        matrix = np.zeros((self.size, self.size), dtype=self.values.dtype)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def by_columns(self) -> Any:
        """As SciPy's csc_array."""
        import scipy.sparse

        places = self.rows.astype(np.int32), self.columns.astype(np.int32)
        return scipy.sparse.csc_array((self.values, places), shape=(self.size, self.size))

    def solve(self, wanted: NDArray[Any]) -> NDArray[Any]:
        """Raises LinAlgError if the matrix is singular."""
        if self.size <= _MOST_DENSE_ROWS:
            return np.linalg.solve(self.dense(), wanted)
        return np.asarray(factorised(self.by_columns()).solve(wanted))


def factorised(matrix: Any) -> Any:
    """SuperLU's factors of a matrix with a grid's nearly symmetric pattern. Raises LinAlgError."""
    import scipy.sparse.linalg

    try:
        return scipy.sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.001, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
