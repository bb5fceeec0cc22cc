"""The short cuts around Numba must agree with its own ways."""

import numba
import numpy as np
import pytest

from dvpp.network import mail
from dvpp.support.compiled import type_of

MATRIX = np.zeros((3, 4))


@pytest.mark.parametrize(
    "value",
    [
        *(1, 1.5, True, (), (1.0, 2.0), (1, MATRIX), mail.no_mail()),
        *(MATRIX, MATRIX.T, MATRIX[:, 1], MATRIX[:0], MATRIX[:1].T, MATRIX.astype(complex)),
        np.broadcast_to(MATRIX, MATRIX.shape),
        np.zeros(2, dtype=mail.MESSAGE)["sent_s"],
    ],
)
def test_an_arguments_type_is_the_one_that_numba_finds(value):
    assert type_of(value) == numba.typeof(value)
