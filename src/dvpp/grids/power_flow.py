"""The power flow, by Newton's method on sparse matrices. It has no limits and no tap control."""

from collections.abc import Mapping

import numpy as np

from dvpp.errors import InputError
from dvpp.grids.admittance import admittance_without_loads
from dvpp.grids.tables import Grid
from dvpp.support.arrays import Complexes, Floats
from dvpp.support.sparse import Sparse

VOLTAGE_EXPONENTS = {"power": 0, "current": 1, "impedance": 2}
_MOST_ITERATIONS = 30


class PowerFlow:
    """Buses are counted in the order of `grid.buses`. Powers are per unit on the grid's base."""

    def __init__(self, grid: Grid, added_conductances: Floats | None = None) -> None:
        index = grid.bus_indices()
        self._loads = np.zeros((len(VOLTAGE_EXPONENTS), len(index)), dtype=complex)
        """[exponent, bus], at 1 pu."""
        for load in grid.loads:
            power = complex(load.p_mw, load.q_mvar) / grid.base_mva
            self._loads[VOLTAGE_EXPONENTS[load.in_power_flow], index[load.bus]] += power
        self._admittance = admittance_without_loads(grid)
        if added_conductances is not None:
            self._admittance = self._admittance.plus_diagonal(added_conductances)
        self._guess = np.array([(np.radians(bus.angle_deg), bus.v_pu) for bus in grid.buses]).T

    def taken(self, voltages: Complexes) -> Complexes:
        """What each bus's loads and branches take at these voltages."""
        size, (constant, by_size, by_square) = np.abs(voltages), self._loads
        loads = constant + by_size * size + by_square * size**2
        return np.asarray(voltages * self._admittance.times(voltages).conj() + loads)

    def solve(self, given: Complexes, held_pu: Mapping[int, float], slack: int) -> Complexes:
        """The voltages at which the buses take what is given, where that is not left open."""
        count = len(given)
        is_free = np.ones((2, count), dtype=bool)
        is_free[0, slack] = is_free[1, list(held_pu)] = False
        flat = np.array([np.full(count, self._guess[0, slack]), np.ones(count)])
        for polar in (self._guess.copy(), flat):
            polar[1, list(held_pu)] = list(held_pu.values())
            if self._converges(polar, is_free, given):
                return np.asarray(polar[1] * np.exp(1j * polar[0]))
        raise InputError(
            "grid: the power flow has no solution: the branches cannot carry this dispatch. "
            "Lower the loads or the units' p_mw, or lower the branches' x_pu."
        )

    def _converges(self, polar: Floats, is_free: np.ndarray, given: Complexes) -> bool:
        """Moves `polar`, which is [angle or size, bus]."""
        for _ in range(_MOST_ITERATIONS):
            voltages = polar[1] * np.exp(1j * polar[0])
            excess = self.taken(voltages) - given
            mismatch = np.array([excess.real, excess.imag])[is_free]
            try:
                step = self._jacobian(voltages).only(is_free.ravel()).solve(mismatch)
            except np.linalg.LinAlgError:
                return False
            polar[is_free] -= step
            if not 0.3 < polar[1].min() <= polar[1].max() < 3:
                return False
            # Across a very short branch, rounding alone leaves a mismatch.
            if np.abs(mismatch).max(initial=0) < 1e-9 or np.abs(step).max() < 1e-11:
                return True
        return False

    def _jacobian(self, voltages: Complexes) -> Sparse:
        count, rows, columns, values = self._admittance
        size, each = np.abs(voltages), np.arange(count)
        coupling = voltages[rows] * (values * voltages[columns]).conj()
        power = voltages * self._admittance.times(voltages).conj()
        by_angle = [(rows, columns, -1j * coupling), (each, each, 1j * power)]
        by_size = [
            (rows, count + columns, coupling / size[columns]),
            (each, count + each, power / size + self._loads[1] + 2 * self._loads[2] * size),
        ]
        active = [(row, column, slope.real) for row, column, slope in by_angle + by_size]
        reactive = [(count + row, column, slope.imag) for row, column, slope in by_angle + by_size]
        return Sparse.of(2 * count, active + reactive)
