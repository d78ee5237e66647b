"""How well a model predicts some driving from the commands alone."""

from typing import NamedTuple

import numpy as np

from viarace.tools.identification.prediction import Model
from viarace.tools.identification.solver import Trajectories
from viarace.tools.identification.windows import HORIZON, SMOOTHING, Windows

# The most that a usable model misses by. Fits to two real cars' logs come to about half of each.
_MOST_SHARE = 0.06  # of the distance driven
_MOST_HEADING = 0.07  # rad


class Miss(NamedTuple):
    """The median error after HORIZON."""

    position: float
    heading: float

    def __str__(self) -> str:
        return f"{1e3 * self.position:.1f} mm, {self.heading:.3f} rad"

    def within(self, most: "Miss") -> bool:
        return self.position < most.position and self.heading < most.heading


def median_miss(model: Model, windows: Windows) -> Miss:
    """Each prediction starts from the state that fits the poses within SMOOTHING on either side of its start."""
    elapsed, rows = windows.times - windows.times[:, :1], np.arange(len(windows.times))
    ends = np.abs(elapsed - SMOOTHING - HORIZON).argmin(axis=1)
    near_start = windows.counted & (elapsed <= 2 * (elapsed[rows, ends, None] - HORIZON))
    predicted = Trajectories(model, windows._replace(counted=near_start))
    predicted.settle(3)
    x, y, heading = predicted.errors[rows, ends].T
    return Miss(float(np.median(np.hypot(x, y))), float(np.median(np.abs(heading))))


def tolerated_miss(windows: Windows, times: float = 1.0) -> Miss:
    distance = HORIZON * float(np.median(windows.starts[:, 3]))
    return Miss(times * _MOST_SHARE * distance, times * _MOST_HEADING)
