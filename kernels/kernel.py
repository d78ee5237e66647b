"""A computed kernel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.automaton import Automaton, mode_distances
from viarace.kernels.grid import Grid, Words, cell_centres, holds, nearest_cell, unpack
from viarace.kernels.settings import Recipe
from viarace.model.state import Floats, State


@dataclass(frozen=True, eq=False)
class Kernel:
    recipe: Recipe
    grid: Grid
    automaton: Automaton
    on_track: Words  # (tiles,): the cells whose centre keeps the planning clearance
    viable: Words  # (headings, modes, tiles); empty for the kind "none"
    seconds: float  # that the grid, the arcs and the sweeps took

    @property
    def states(self) -> int:
        return int(np.bitwise_count(self.on_track).sum()) * self.grid.headings * len(self.automaton.counts)

    @property
    def viable_fraction(self) -> float:
        return int(np.bitwise_count(self.viable).sum()) / self.states if self.viable.size else 1.0

    def mode_of(self, state: State) -> int:
        return int(mode_distances(self.automaton, state.vx, state.vy, state.yaw_rate).argmin())

    def contains(self, state: State) -> bool:
        cell = nearest_cell(self.grid, state.x, state.y, state.heading)
        if not self.viable.size:
            return holds(self.grid, self.on_track[None, None], *cell[:2], 0, 0)
        return holds(self.grid, self.viable, *cell, self.mode_of(state))

    def plane(self, state: State) -> Words:
        """(tiles,): the slice at this state's heading and mode."""
        if not self.viable.size:
            return self.on_track
        return self.viable[nearest_cell(self.grid, state.x, state.y, state.heading)[2], self.mode_of(state)]

    def points(self, plane: Words) -> Floats:
        """(n, 2): the centres of a plane's cells."""
        cells: NDArray[np.bool_] = unpack(plane)
        return cell_centres(self.grid)[cells]
