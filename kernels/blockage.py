"""Whether the kernel holds a whole lap, and if not, where the track is blocked.

A kernel that is not empty proves too little: the car may only be able to circle in some wide place.
"""

import math

import numpy as np

from kernels.automaton import Automaton
from kernels.grid import Grid, Indices, Words, cell_centres, locate_cell, unpack
from kernels.problem import Problem
from model.field import Field, gain, measure_points
from model.jit import threaded
from model.state import Floats


def find_blockage(problem: Problem, clear: Words, viable: Words) -> float | None:
    """The station that no lap gets past. `viable` is empty if only the arcs count."""
    field, grid = problem.course.field, problem.grid
    stations = measure_points(field, cell_centres(grid).reshape(-1, 2))[1].reshape(-1, 64) % field.length
    stations[~unpack(problem.on_track)] = np.nan
    window = min(2 * float(np.hypot(*problem.automaton.ends[:, :2].T).max()), field.length / 4)

    def dead_end(table: Words) -> float | None:
        # Two starts, since a search cannot see a blockage among its own starting points.
        for start in (0.0, field.length / 2):
            ahead = (stations - start) % field.length
            reached = _furthest(
                field, grid, problem.automaton, problem.moves.steps, clear, table, ahead, window
            )
            if reached < field.length:
                return start + reached + grid.cell
        return None

    if viable.size and dead_end(viable) is None:
        return None
    blocked = dead_end(problem.everything())
    return blocked if blocked is not None or not viable.size else _first_to_empty(problem, clear, stations)


def _first_to_empty(problem: Problem, clear: Words, stations: Floats) -> float:
    """Where forward-facing states vanish first as the kernel shrinks: the place that the rest cannot pass."""
    track, grid, inside = problem.course.track, problem.grid, np.isfinite(stations)
    stretch = 2 * grid.cell
    bins = (stations[inside] / track.length * round(track.length / stretch)).astype(int)
    along = np.angle(track.tangents @ [1, 1j])[np.searchsorted(track.stations, stations[inside], "right") - 1]
    forward = np.cos(math.tau * np.arange(grid.headings)[:, None] / grid.headings - along) > 0.5
    kernel, history = problem.everything(), []
    for _ in problem.shrink(kernel, clear):
        alive = unpack(np.bitwise_or.reduce(kernel, axis=1))[:, inside] & forward
        history.append(np.bincount(bins, alive.sum(axis=0)))
    return float(
        (np.lexsort((np.sum(history, axis=0), np.count_nonzero(history, axis=0)))[0] + 0.5) * stretch
    )


@threaded
def _furthest(
    field: Field,
    grid: Grid,
    automaton: Automaton,
    steps: Indices,
    clear: Words,
    viable: Words,
    ahead: Floats,
    window: float,
) -> float:
    """How far a chain of forward segments gets from any cell less than `window` ahead, up to one lap."""
    visited, furthest = np.zeros(clear.shape, dtype=np.uint64), 0.0
    tiles, bits = np.nonzero(ahead < window)
    stack = [(0, 0, 0, 0)]
    for first_mode in range(clear.shape[1]):
        for seed in range(len(tiles) * grid.headings):
            stack.append(
                (seed % grid.headings, first_mode, tiles[seed // grid.headings], bits[seed // grid.headings])
            )
            while len(stack) > 1:
                heading, mode, tile, bit = stack.pop()
                column, row = grid.corners[tile, 0] + (bit & 7), grid.corners[tile, 1] + (bit >> 3)
                for choice in range(automaton.counts[mode] - 1, -1, -1):
                    after = int(automaton.successors[mode, choice])
                    if not clear[heading, after, tile] >> np.uint64(bit) & np.uint64(1):
                        continue
                    right, up, turned = steps[heading, after]
                    end_tile, end_bit = locate_cell(grid, column + right, row + up)
                    cell = np.uint64(1) << np.uint64(end_bit)
                    if not viable[turned, after, end_tile] & cell:
                        continue
                    gained = gain(field, ahead[tile, bit], ahead[end_tile, end_bit])
                    if gained > 0 and ahead[end_tile, end_bit] < ahead[tile, bit]:
                        return field.length
                    if gained > 0 and not visited[turned, after, end_tile] & cell:
                        visited[turned, after, end_tile] |= cell
                        furthest = max(furthest, ahead[end_tile, end_bit])
                        stack.append((int(turned), after, end_tile, end_bit))
    return furthest
