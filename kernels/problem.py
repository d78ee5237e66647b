"""The kernel algorithm: arcs first, then sweeps until nothing changes."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from viarace.kernels.automaton import Automaton, build_automaton
from viarace.kernels.grid import Grid, Words, build_grid, neighbour_table
from viarace.kernels.moves import build_boxes, build_moves
from viarace.kernels.robust import sweep_robust
from viarace.kernels.settings import Recipe
from viarace.kernels.sweeps import draw_masks, mark_clear_arcs, sweep_viability
from viarace.kernels.workers import ForEach
from viarace.model.course import Course

# Parts along each side of a cell. With an odd number one part contains the centre, so that the robust kernels
# are subsets of the viability kernel.
PARTS = {"discriminating": 3, "leadership": 1}


def automaton_for(course: Course, recipe: Recipe) -> Automaton:
    return build_automaton(course.car, recipe.modes, recipe.segment_time, recipe.speed_limit)


def sample_spacing(course: Course, grid: Grid) -> float:
    """Close enough that an arc cannot cut the corner of a wall by more than a few per cent of the margin."""
    return min(grid.cell, course.planning_clearance) / 2


class Problem:
    """A course laid on the grid, ready for the sweeps."""

    def __init__(self, course: Course, recipe: Recipe, for_each: ForEach, grid: Grid | None = None) -> None:
        self.course, self.recipe, self.for_each = course, recipe, for_each
        self.automaton = automaton_for(course, recipe)
        self.grid = grid = grid or build_grid(course, recipe.radius)
        self.moves = build_moves(grid, self.automaton, sample_spacing(course, grid))
        self.neighbours = neighbour_table(grid, float(np.abs(self.moves.samples).max()) * grid.cell / 8)
        self.masks = np.zeros((8, 8, len(grid.corners)), dtype=np.uint64)
        for_each(draw_masks, range(8), self.masks, grid, course.field, course.planning_clearance)
        self.on_track = self.masks[4, 4].copy()
        self.shape = (grid.headings, len(self.automaton.counts), len(grid.corners))

    def clear_arcs(self) -> Words:
        """(headings, modes, tiles): the cells from whose centre each mode's whole arc stays on the track."""
        clear = np.empty(self.shape, dtype=np.uint64)
        self.for_each(
            mark_clear_arcs, range(self.grid.headings), clear, self.masks, self.moves, self.neighbours
        )
        return clear

    def everything(self) -> Words:
        return np.broadcast_to(self.on_track, self.shape).copy()

    def shrink(self, kernel: Words, clear: Words) -> Iterator[None]:
        """Reduces `kernel` in place to the recipe's kind, yielding after each sweep."""
        yield from self._sweep(sweep_viability, kernel, clear.copy(), self.automaton, self.moves)
        if parts := PARTS.get(self.recipe.kind):
            stamps, boxes = np.zeros(self.shape, np.uint8), build_boxes(self.grid, self.automaton, parts)
            yield from self._sweep(sweep_robust, kernel, stamps, clear, self.automaton, boxes)

    def _sweep(self, step: Callable[..., None], kernel: Words, *tables: object) -> Iterator[None]:
        changed = np.zeros(self.shape[:2], dtype=np.int32)
        for sweep in itertools.count(1):
            # Alternate the order of headings, so that removals propagate equally fast in both turning directions.
            order = range(self.grid.headings)[:: 1 if sweep % 2 else -1]
            self.for_each(step, order, sweep, kernel, changed, *tables, self.neighbours)
            yield
            if changed.max() < sweep:
                return

    def solve(self, clear: Words) -> Words:
        kernel = self.everything()
        for _ in self.shrink(kernel, clear):
            pass
        return kernel
