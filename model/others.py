"""Another car, as a user's driver or planner sees it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from viarace.model.state import Floats
from viarace.model.traffic import COS, SIN, X, Y


@dataclass(frozen=True, eq=False)
class Other:
    """Like the driver's own state, it is predicted for the moment at which the command will act."""

    name: str
    _rows: Floats = field(repr=False)  # of its likeliest forecast
    _step: float = field(repr=False)  # s between them
    _lead: float = field(repr=False)  # s from the first until that moment

    def forecast(self, times: ArrayLike) -> Floats:
        """(n, 3): x, y and heading, at `times` seconds from now. Beyond the forecast's end, its last pose."""
        rows, known = self._rows, self._step * np.arange(len(self._rows)) - self._lead
        columns = rows[:, X], rows[:, Y], np.unwrap(np.arctan2(rows[:, SIN], rows[:, COS]))
        return np.column_stack([np.interp(np.ravel(times), known, column) for column in columns])

    @cached_property
    def _next_poses(self) -> list[list[float]]:
        return self.forecast([0.0, self._step]).tolist()

    @property
    def x(self) -> float:
        return self._next_poses[0][0]

    @property
    def y(self) -> float:
        return self._next_poses[0][1]

    @property
    def heading(self) -> float:
        return self._next_poses[0][2]

    @property
    def speed(self) -> float:
        now, then = self._next_poses
        return math.dist(now[:2], then[:2]) / self._step
