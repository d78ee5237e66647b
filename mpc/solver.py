"""OSQP, set up once, behind checks for the ways in which it fails quietly."""

import ctypes
import functools
import math
import signal
import threading

import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import sparse

from viarace.model.state import Floats
from viarace.model.support.jit import compiled

_SETTINGS = {
    "verbose": False,
    "max_iter": 600,  # and no time limit, which would make commands depend on the machine's load
    "check_termination": 5,
    "check_dualgap": False,
    "eps_abs": 2e-3,  # about one step of the 8-bit steering command
    "eps_rel": 2e-3,
    "scaling": 0,  # see _equilibrate
    "rho": 0.2,
    "adaptive_rho_interval": 40,
    "adaptive_rho_tolerance": 3.0,
}
_SOFT_ROW_SCALE = 0.06  # most walls are far away, and converge sooner for being held loosely
_SOLVED = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)
# While it solves, OSQP keeps the SIGINT handler in one global variable. Two solves at once would lose it.
_ONE_AT_A_TIME = threading.Lock()


class Solver:
    def __init__(self, cost_pattern: np.ndarray, constraint_pattern: np.ndarray) -> None:
        """The patterns are those of `condensing`."""
        (rows, columns), row = constraint_pattern.shape, np.arange(len(constraint_pattern))
        size = 2 * columns // 3
        cost = sparse.csc_matrix(cost_pattern, dtype=float)
        cost.data[:] = np.eye(columns).T[cost_pattern.T]  # explicit zeros keep their place in the pattern
        lower, upper = np.full(rows, -1.0), np.where(row // size == 1, np.inf, 1.0)
        matrix = sparse.csc_matrix(constraint_pattern, dtype=float)
        self._osqp = osqp.OSQP()
        # Each update looks up infinity twice, which costs a twentieth of the solve.
        self._osqp.constant = functools.cache(self._osqp.constant)
        self._osqp.setup(cost, np.zeros(columns), matrix, lower, upper, **_SETTINGS)
        # Its status misses a Ctrl-C that comes after the last iteration, and its flag does not.
        self._interrupted = getattr(ctypes.CDLL(self._osqp.ext.__file__), "osqp_is_interrupted", bool)
        self._places = np.argwhere(cost_pattern.T), np.argwhere(constraint_pattern.T)
        self._start, self._duals = np.zeros(columns), np.zeros(rows)
        # Each block's constraints start from the multipliers that the next block's had a period ago.
        self._later = np.where(
            row < 2 * size, row + 2 * (row % size < size - 2), np.minimum(row + 1, rows - 1)
        )

    def solve(
        self, hessian: Floats, gradient: Floats, matrix: Floats, lower: Floats, upper: Floats
    ) -> Floats | None:
        """None unless the problem was sound and was solved. The arguments are overwritten."""
        units, sound = _equilibrate(*self._places, hessian, gradient, matrix, lower, upper)
        # OSQP would answer with the solution of the previous problem, and keep any NaN for good.
        if not sound:
            return None
        self._osqp.update(Px=hessian, Ax=matrix, q=gradient, l=lower, u=upper)
        self._osqp.warm_start(x=self._start, y=self._duals)
        with _ONE_AT_A_TIME:
            result = self._osqp.solve(raise_error=False)
            if self._interrupted() or result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
                signal.raise_signal(signal.SIGINT)  # for the program, which OSQP's handler kept it from
        if result.info.status_val not in _SOLVED or not math.isfinite(result.x @ units):
            self._duals = np.zeros_like(self._duals)
            return None
        self._duals = result.y[self._later]
        return result.x * units


@compiled
def _equilibrate(
    cost_places: NDArray[np.intp],
    matrix_places: NDArray[np.intp],
    hessian: Floats,
    gradient: Floats,
    matrix: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, bool]:
    """Rescales the variables to a unit diagonal, which takes a quarter of the iterations and less time than
    OSQP's own scaling. Returns their units, and whether the problem is finite and its bounds in order."""
    units, boxes, total = np.empty(len(gradient)), 2 * len(gradient) // 3, 0.0
    for at in range(len(hessian)):  # column by column, each ending on the diagonal
        if cost_places[at, 0] == cost_places[at, 1]:
            units[cost_places[at, 0]] = 1 / math.sqrt(hessian[at])
    for at in range(len(hessian)):
        hessian[at] *= units[cost_places[at, 0]] * units[cost_places[at, 1]]
        total += hessian[at]
    for at in range(len(matrix)):
        column, row = matrix_places[at]
        if row >= boxes:
            matrix[at] *= units[column] * (
                _SOFT_ROW_SCALE if row < 2 * boxes else 1 / units[2 * (row - 2 * boxes) + 1]
            )
        total += matrix[at]
    for column in range(len(gradient)):
        gradient[column] *= units[column]
        total += gradient[column]
    ordered = True
    for row in range(len(lower)):
        if row < boxes or row >= 2 * boxes:
            unit = units[row if row < boxes else 2 * (row - 2 * boxes) + 1]
            lower[row], upper[row] = lower[row] / unit, upper[row] / unit
        else:
            lower[row] *= _SOFT_ROW_SCALE
        ordered &= abs(lower[row]) < 1e20 and lower[row] <= upper[row]
    return units, ordered and math.isfinite(total)
