"""Robust Gauss-Newton on the multi-step prediction error.

Each window's first state is unknown too. Those are eliminated window by window (a Schur complement), so the
work grows only in step with the length of the recordings.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model.state import Floats
from tools.identification.unknowns import UNKNOWNS, Family
from tools.identification.windows import Windows

Mask = NDArray[np.bool_]

_NUDGE = 1e-6  # for differences
_OUTLYING = 12.0  # the squared error of a pose, in standard deviations, at which it has half its weight
_LEAST_NOISE = 0.1  # of a usual camera's, since the model is never exact
_USUAL_NOISE = np.array([0.001, 0.001, 0.01])  # m for the 1:43 car, and rad
_MOST_ROUNDS = 30
_CONVERGED = 0.01  # the cost that a round must still gain, in units of log-likelihood for each window
_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)


class Linearised(NamedTuple):
    """The fit near one point, with the windows' states eliminated."""

    information: Floats  # (p, p), of the data alone
    pulls: Floats  # (w, p): each window's share of the gradient
    start_steps: Floats  # (w, 6, 1 + p): each state's own best step, and how it follows the unknowns'


class Solver:
    def __init__(self, family: Family, windows: Windows, moves: Floats | None = None) -> None:
        self.family, self.windows = family, windows
        self.moves = np.zeros(len(UNKNOWNS)) if moves is None else moves
        self.starts = windows.starts
        self.usual_noise = _USUAL_NOISE * (family.car.scale.length, family.car.scale.length, 1)
        self.errors = family.errors(self.moves, windows, self.starts)
        self._judge_noise()

    def settle(self, rounds: int) -> None:
        """Fits the windows' first states alone."""
        for _ in range(rounds):
            step = self.linearise(np.zeros(len(UNKNOWNS), dtype=bool)).start_steps[..., 0]
            for share in _STEP_SHARES[:2]:
                starts = self.starts + share * step
                errors = self.family.errors(self.moves, self.windows, starts)
                better = self.costs(errors) < self.costs(self.errors)
                self.starts = np.where(better[:, None], starts, self.starts)
                self.errors = np.where(better[:, None, None], errors, self.errors)
                step[better] = 0
            self._judge_noise()

    def solve(self, free: Mask) -> None:
        """Fits the `free` unknowns, with a weak pull towards their prior."""
        for _ in range(_MOST_ROUNDS):
            self.settle(1)
            if self._descend(free) < _CONVERGED * len(self.starts):
                return

    def costs(self, errors: Floats, noise: Floats | None = None) -> Floats:
        """(w,): Cauchy's loss, under which a wild pose pulls at nothing."""
        squares = ((errors / (self.noise if noise is None else noise)) ** 2).sum(axis=2)
        return _OUTLYING / 2 * (np.log1p(squares / _OUTLYING) * self.windows.counted).sum(axis=1)

    def linearise(self, free: Mask) -> Linearised:
        family, windows, errors = self.family, self.windows, self.errors
        squares = ((errors / self.noise) ** 2).sum(axis=2, keepdims=True)
        weights = windows.counted[..., None] / np.sqrt(1 + squares / _OUTLYING) / self.noise
        nudged = [family.errors(self.moves, windows, self.starts + step) for step in _NUDGE * np.eye(6)[2:]]
        nudged += [
            family.errors(self.moves + step, windows, self.starts)
            for step in _NUDGE * np.eye(len(free))[free]
        ]
        shifts = [
            np.broadcast_to(axis, errors.shape) for axis in np.eye(3)[:2]
        ]  # position changes nothing else
        slopes = [*shifts, *((each - errors) / _NUDGE for each in nudged)]
        columns = np.stack([*slopes[:6], errors, *slopes[6:]], axis=-1) * weights[..., None]
        columns = columns.reshape(len(errors), -1, columns.shape[-1])
        products = columns.mT @ columns
        own = products[:, :6, :6] * (1 + 1e-9 * np.eye(6)) + 1e-9 * np.eye(6)
        start_steps = -np.linalg.solve(own, products[:, :6, 6:])
        rest = products[:, 6:, 6:] + products[:, 6:, :6] @ start_steps
        return Linearised(rest[:, 1:, 1:].sum(axis=0), rest[:, 1:, 0], start_steps)

    def _descend(self, free: Mask) -> float:
        """Takes one step, and returns what it gained."""
        information, pulls, start_steps = self.linearise(free)
        step = -np.linalg.solve(information + np.eye(free.sum()), pulls.sum(axis=0) + self.moves[free])
        before = self.costs(self.errors).sum() + self.moves @ self.moves / 2
        for share in _STEP_SHARES:
            moves = self.moves.copy()
            moves[free] += share * step
            moves = self.family.bounded(moves)
            starts = self.starts + start_steps @ np.append(share, (moves - self.moves)[free])
            errors = self.family.errors(moves, self.windows, starts)
            if (gain := before - self.costs(errors).sum() - moves @ moves / 2) > 0:
                self.moves, self.starts, self.errors = moves, starts, errors
                return float(gain)
        return 0.0

    def _judge_noise(self) -> None:
        """From the median error, so it is wide while the fit is poor, and narrows as that improves."""
        sizes = np.abs(self.errors[self.windows.counted])
        position, heading = np.median(sizes[:, :2]), np.median(sizes[:, 2])
        self.noise = np.maximum(
            np.array([position, position, heading]) / 0.6745, _LEAST_NOISE * self.usual_noise
        )
