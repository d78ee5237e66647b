"""A kernel as a script sees it: `course.kernel`."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from viarace.kernels.automaton import Automaton, mode_distances
from viarace.kernels.grid import Grid, Words, holds, nearest_cell
from viarace.kernels.kernel import Kernel
from viarace.model.state import BODY_SIZE, Floats, State
from viarace.model.support.arrays import as_numbers
from viarace.model.support.jit import compiled
from viarace.model.track import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class KernelView:
    """The states from which the car can keep driving without touching a wall."""

    _track: Track = field(repr=False)
    _kernel: Kernel = field(repr=False)

    def contains(self, states: ArrayLike) -> NDArray[np.bool_]:
        """For states of shape (..., 6), whether the nearest cell is viable in the nearest mode.

        False for NaN, and for velocities that are further from every mode than modes are from each other.
        """
        numbers, kernel = as_numbers(states, "states", (..., BODY_SIZE), finite=False), self._kernel
        table = kernel.viable if kernel.viable.size else kernel.on_track[None, None]
        inside = np.zeros(numbers.shape[:-1], dtype=np.bool_)
        _mark_inside(kernel.grid, kernel.automaton, table, numbers.reshape(-1, BODY_SIZE), inside.reshape(-1))
        return inside[()]

    def plot(self, heading: float = math.pi, speed: float | None = None) -> "Figure":
        """The viable cells for a car that drives straight ahead: rad, and m/s, by default mid-range."""
        from viarace.runtime.pictures import kernel_figure

        speed = self._kernel.automaton.velocities[[0, -1], 0].mean() if speed is None else speed
        heading, speed = as_numbers((heading, speed), "heading and speed", (2,))
        return kernel_figure(self._track, self._kernel, State(0.0, 0.0, heading, speed))


@compiled
def _mark_inside(
    grid: Grid, modes: Automaton, table: Words, states: Floats, inside: NDArray[np.bool_]
) -> None:
    """A `table` of one plane holds for every heading and mode."""
    near = 0.0  # the widest gap between a mode and its nearest neighbour, squared
    for own, (vx, vy, yaw_rate) in enumerate(modes.velocities):
        distances = mode_distances(modes, vx, vy, yaw_rate)
        distances[own] = math.inf
        near = max(near, distances.min())
    for index, (x, y, heading, vx, vy, yaw_rate) in enumerate(states):
        distances = mode_distances(modes, vx, vy, yaw_rate)
        mode, (column, row, turn) = distances.argmin(), nearest_cell(grid, x, y, heading)
        if distances[mode] <= near:
            inside[index] = holds(grid, table, column, row, turn % table.shape[0], mode % table.shape[1])
