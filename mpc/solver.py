"""OSQP, set up once, behind checks for the ways in which it fails quietly."""

import math

import numpy as np
import osqp
from scipy import sparse

from model.state import Floats

SETTINGS = {
    "verbose": False,
    "max_iter": 400,  # and no time limit, which would make commands depend on the machine's load
    "check_termination": 10,
    "check_dualgap": False,
    "scaling": 0,
    "adaptive_rho_interval": 40,
    "rho": 0.3,
}
_SOLVED = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)


class Solver:
    def __init__(self, cost_pattern: np.ndarray, constraint_pattern: np.ndarray) -> None:
        """The first half of the constraints have two bounds, and the rest only a lower one."""
        rows, columns = constraint_pattern.shape
        cost = sparse.csc_matrix(cost_pattern, dtype=float)
        cost.data[:] = np.eye(columns).T[cost_pattern.T]  # explicit zeros keep their place in the pattern
        lower, upper = np.full(rows, -1.0), np.where(np.arange(rows) < rows // 2, 1.0, np.inf)
        matrix = sparse.csc_matrix(constraint_pattern, dtype=float)
        self._osqp = osqp.OSQP()
        self._osqp.setup(cost, np.zeros(columns), matrix, lower, upper, **SETTINGS)
        self._start, self._duals = np.zeros(columns), np.zeros(rows)
        # Each step's two constraints start from the multipliers that the next step's had a period ago.
        self._later = np.where(
            np.arange(rows) % (rows // 2) < rows // 2 - 2, np.arange(rows) + 2, np.arange(rows)
        )

    def solve(
        self, hessian: Floats, gradient: Floats, matrix: Floats, lower: Floats, upper: Floats
    ) -> Floats | None:
        """None unless the problem was sound and was solved."""
        # OSQP would answer a bad update with the solution of the previous problem, and a NaN would stay in it.
        if (
            not math.isfinite(hessian.sum() + gradient.sum() + matrix.sum() + lower.sum())
            or not (lower <= upper).all()
        ):
            return None
        self._osqp.update(Px=hessian, Ax=matrix, q=gradient, l=lower, u=upper)
        self._osqp.warm_start(x=self._start, y=self._duals)
        result = self._osqp.solve(raise_error=False)
        if result.info.status_val not in _SOLVED or not math.isfinite(result.x.sum()):
            self._duals = np.zeros_like(self._duals)
            return None
        self._duals = result.y[self._later]
        return result.x
