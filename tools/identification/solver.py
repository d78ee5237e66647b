"""Robust Gauss-Newton on the multi-step prediction error.

Each window's first state is unknown too. Those are eliminated window by window (a Schur complement), so the
work grows only in step with the length of the logs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear

from viarace.model.state import BODY_SIZE, Floats
from viarace.tools.identification.prediction import Model, misses
from viarace.tools.identification.unknowns import Family
from viarace.tools.identification.windows import Windows

Mask = NDArray[np.bool_]

_NUDGE = 1e-6  # for differences
_OUTLYING = 12.0  # the squared error of a pose, in standard deviations, at which it has half its weight
_LEAST_NOISE = 0.1  # of a usual camera's, since the model is never exact
_USUAL_NOISE = np.array([0.001, 0.001, 0.01])  # m for the 1:43 car, and rad
_MOST_ROUNDS = 15
_CONVERGED = 0.5  # the log-likelihood that a round must still gain
_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)


class Trajectories:
    """One model's predictions of some windows, each from the first state that fits it best."""

    def __init__(self, model: Model, windows: Windows) -> None:
        self.model, self.windows = model, windows._replace(starts=windows.starts.copy())
        self.usual_noise = _USUAL_NOISE * (model.car.scale.length, model.car.scale.length, 1)
        self.errors = self.misses(model, windows.starts)
        self.judge_noise()

    def misses(self, model: Model, starts: Floats) -> Floats:
        """(w, n, 3): by how much `model` misses each pose."""
        return misses(model.poses(self.windows.log, self.windows.times, starts), self.windows.poses)

    def settle(self, rounds: int) -> None:
        """Fits the windows' first states."""
        for _ in range(rounds):
            step = self.eliminate([])[0][..., 0]
            for share in _STEP_SHARES[:2]:
                starts = self.windows.starts + share * step
                errors = self.misses(self.model, starts)
                better = self.costs(errors) < self.costs(self.errors)
                self.windows.starts[better], self.errors[better], step[better] = (
                    starts[better],
                    errors[better],
                    0,
                )
            self.judge_noise()

    def costs(self, errors: Floats, noise: Floats | None = None) -> Floats:
        """(w,): Cauchy's loss, under which an outlier has almost no influence."""
        squares = errors**2 @ (self.noise if noise is None else noise) ** -2
        return _OUTLYING / 2 * (np.log1p(squares / _OUTLYING) * self.windows.counted).sum(axis=1)

    def eliminate(self, nudged: list[Model]) -> tuple[Floats, Floats]:
        """For p models that each differ from this one by _NUDGE in one unknown, returns two arrays.

        (w, 6, 1 + p): each first state's best step, and how that follows the unknowns.
        (w, 1 + p, 1 + p): the products of the errors and their slopes that remain after those steps.
        """
        errors, starts, n = self.errors, self.windows.starts, BODY_SIZE
        weights = self.windows.counted / np.sqrt(1 + errors**2 @ self.noise**-2 / _OUTLYING)
        others = [self.misses(self.model, starts + step) for step in _NUDGE * np.eye(n)[2:]]
        others += [self.misses(model, starts) for model in nudged]
        shifts = [
            np.broadcast_to(axis, errors.shape) for axis in np.eye(3)[:2]
        ]  # x and y change nothing else
        slopes = [*shifts, *((each - errors) / _NUDGE for each in others)]
        rows = (
            np.stack([*slopes[:n], errors, *slopes[n:]], axis=1) * (weights[..., None] / self.noise)[:, None]
        )
        rows = rows.reshape(*rows.shape[:2], -1)
        products = rows @ rows.mT
        own = products[:, :n, :n] * (1 + 1e-9 * np.eye(n)) + 1e-9 * np.eye(n)
        steps = -np.linalg.solve(own, products[:, :n, n:])
        return steps, products[:, n:, n:] + products[:, n:, :n] @ steps

    def judge_noise(self) -> None:
        """From the median error, so it is wide while the fit is poor, and narrows as that improves."""
        sizes = np.abs(self.errors[self.windows.counted])
        position, heading = np.median(sizes[:, :2]), np.median(sizes[:, 2])
        self.noise = np.maximum(
            np.array([position, position, heading]) / 0.6745, _LEAST_NOISE * self.usual_noise
        )


class Quadratic(NamedTuple):
    """The cost near one point, by the moves of all unknowns. Each has a prior of mean 0 and variance 1."""

    moves: Floats
    information: Floats  # (p, p), of the data alone
    gradients: Floats  # (w, p), of each window
    weight: float  # of the data against the prior: 1 if the errors are only the camera's noise
    least: Floats
    most: Floats

    def minimum(self, free: Mask) -> Floats:
        """With the unknowns that are not `free` at their prior."""
        moves = np.zeros(len(free))
        if free.any():
            root = np.linalg.cholesky(self.information[free][:, free] + np.eye(free.sum()))
            wanted = np.linalg.solve(root, (self.information @ self.moves - self.gradients.sum(axis=0))[free])
            bounds = self.least[free], self.most[free] + 1e-12
            moves[free] = lsq_linear(root.T, wanted, bounds, method="bvls").x
        return moves.clip(self.least, self.most)

    def spreads(self, free: Mask) -> Floats:
        """Standard deviations: from the curvature, or from the windows' disagreement if that is larger."""
        gradients, unit = self.gradients[:, free], np.eye(free.sum())
        covariance = np.linalg.inv(self.information[free][:, free] + unit)
        scattered = covariance @ (gradients.T @ gradients + unit) @ covariance
        spreads = np.zeros(len(free))
        spreads[free] = np.sqrt(np.maximum(covariance.diagonal(), scattered.diagonal()))
        return spreads


class Solver:
    def __init__(self, family: Family, windows: Windows, moves: Floats) -> None:
        self.family, self.moves, self.most = family, moves, family.most.copy()
        self.fitted = Trajectories(family.member(moves), windows)
        self.fitted.settle(2)

    def solve(self, free: Mask) -> Quadratic:
        """Fits the `free` unknowns; the others go to their prior. Returns the cost near the result."""
        self.moves = np.minimum(self.moves * free, self.most)
        self.fitted = Trajectories(self.family.member(self.moves), self.fitted.windows)
        for _ in range(_MOST_ROUNDS):
            self.fitted.settle(1)
            quadratic, start_steps = self.linearise(free)
            if (
                self._descend(quadratic.minimum(free) - self.moves, start_steps, quadratic.weight)
                < _CONVERGED
            ):
                break
        return quadratic

    def linearise(self, free: Mask) -> tuple[Quadratic, Floats]:
        """Also returns the first states' steps.

        A real car's errors last for many poses, which then say less than independent ones would. So a weight
        makes the curvature agree with how far the windows' gradients scatter.
        """
        unit = np.eye(len(free))
        steps, products = self.fitted.eliminate(
            [self.family.member(self.moves + _NUDGE * each) for each in unit[free]]
        )
        information, gradients = products[:, 1:, 1:].sum(axis=0), products[:, 1:, 0]
        covariance = np.linalg.inv(information + np.eye(free.sum()))
        centred = gradients - gradients.mean(axis=0)
        expected, scatter = np.vdot(covariance, information), np.vdot(covariance, centred.T @ centred)
        weight = float(expected / scatter) if scatter > expected else 1.0
        spread = unit[free]  # puts the free unknowns in their places among all
        quadratic = Quadratic(
            self.moves,
            weight * spread.T @ information @ spread,
            weight * gradients @ spread,
            weight,
            self.family.least,
            self.most,
        )
        return quadratic, np.concatenate([steps[..., :1], steps[..., 1:] @ spread], axis=-1)

    def _descend(self, step: Floats, start_steps: Floats, weight: float) -> float:
        """Takes the longest share of `step` that lowers the cost, and returns what it gained."""
        fitted = self.fitted
        before = weight * fitted.costs(fitted.errors).sum() + self.moves @ self.moves / 2
        for share in _STEP_SHARES:
            moves = self.moves + share * step
            model, starts = (
                self.family.member(moves),
                fitted.windows.starts + share * start_steps @ np.append(1, step),
            )
            errors = fitted.misses(model, starts)
            if (gain := before - weight * fitted.costs(errors).sum() - moves @ moves / 2) > 0:
                self.moves, fitted.model, fitted.errors, fitted.windows.starts[:] = (
                    moves,
                    model,
                    errors,
                    starts,
                )
                return float(gain)
        return 0.0
