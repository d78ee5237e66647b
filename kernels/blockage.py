"""Whether the kernel holds a whole lap, and if not, where the track is blocked.

A kernel can be non-empty and hold no lap, if the car can circle in some wide place.
"""

import math

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Indices, Words, cell_centres, locate_cell, unpack
from viarace.kernels.problem import Problem
from viarace.model.course import Course
from viarace.model.field import Field, gain, measure_points
from viarace.model.state import Floats
from viarace.model.support.jit import threaded

_NARROWER = 0.8  # a gap below this share of the width nearby is reported as the cause
_MOST_STATES = 200_000.0  # in a first search; on an open track a lap is found after a few hundred


def find_blockage(problem: Problem, clear: Words, viable: Words) -> float | None:
    """The station that no lap gets past. `viable` is empty if only the arcs count."""
    field, grid = problem.course.field, problem.grid
    stations = measure_points(field, cell_centres(grid).reshape(-1, 2))[1].reshape(-1, 64) % field.length
    stations[~unpack(problem.on_track)] = np.nan
    window = min(2 * float(np.hypot(*problem.automaton.ends[:, :2].T).max()), field.length / 4)

    def furthest(table: Words, start: float, goal: float, budget: float = math.inf) -> float | None:
        """Where the search from `start` gets stuck; None if it gets `goal` metres on."""
        ahead, motion = (stations - start) % field.length, (problem.automaton, problem.moves.steps)
        seeds, visited = np.argwhere(ahead < window), np.zeros(clear.shape, dtype=np.uint64)
        reached = _furthest(field, grid, *motion, clear, table, visited, ahead, seeds, goal, budget)
        return start + reached + grid.cell if reached < goal else None

    def dead_end(table: Words) -> float | None:
        # Two starts, since a search cannot see a blockage among its own starting points.
        for start in (0.0, field.length / 2):
            if (stuck := furthest(table, start, field.length, _MOST_STATES)) is None:
                continue
            # Confirm it by an exhaustive search: first a short one across that place, then one of the whole lap.
            for origin, goal in ((stuck - window, 2 * window), (start, field.length)):
                if (end := furthest(table, origin, goal)) is not None:
                    return end
        return None

    if not viable.size:
        return dead_end(problem.everything())
    if dead_end(viable) is None:
        return None
    kernel = problem.everything()
    # Removals spread backwards from the blockage, so locate it at the first sweep that leaves no lap.
    ends = (dead_end(kernel) for _ in problem.shrink(kernel, clear))
    return _bottleneck(problem.course, next(end for end in ends if end is not None), 2 * window)


def _bottleneck(course: Course, start: float, reach: float) -> float:
    """The narrowest gap within `reach` of `start`; `start` itself if the width hardly varies."""
    track = course.track
    ahead = np.flatnonzero((track.stations[:-1] - start) % track.length < reach)
    offsets = np.linspace(-track.right[ahead], track.left[ahead], 64)
    points = track.centre[ahead] + offsets[..., None] * track.normals[ahead]
    room = measure_points(course.field, points.reshape(-1, 2))[0].reshape(offsets.shape).max(axis=0)
    return float(track.stations[ahead[room.argmin()]]) if room.min() < _NARROWER * room.max() else start


@threaded
def _furthest(
    field: Field,
    grid: Grid,
    automaton: Automaton,
    steps: Indices,
    clear: Words,
    viable: Words,
    visited: Words,
    ahead: Floats,
    seeds: NDArray[np.intp],
    goal: float,
    budget: float,
) -> float:
    """How far a chain of forward segments gets from any of `seeds` (n, 2: tile, bit), up to one lap.

    It gives up at `goal`, or after `budget` states.
    """
    stack, furthest = [(0, 0, 0, 0)], 0.0
    modes = clear.shape[1]  # a seed has the mode -1, which any may follow
    for seed in range(len(seeds) * grid.headings):
        stack.append(
            (seed % grid.headings, -1, seeds[seed // grid.headings, 0], seeds[seed // grid.headings, 1])
        )
        while len(stack) > 1:
            heading, mode, tile, bit = stack.pop()
            budget -= 1
            if furthest >= goal or budget < 0:
                return furthest
            column, row = grid.corners[tile, 0] + (bit & 7), grid.corners[tile, 1] + (bit >> 3)
            for choice in range((modes if mode < 0 else automaton.counts[mode]) - 1, -1, -1):
                after = int(modes - 1 - choice if mode < 0 else automaton.successors[mode, choice])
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
