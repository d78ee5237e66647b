"""The baseline: the viability kernel by a plain compiled loop, on one thread, with a byte for each state.

It is given the same whole-cell moves as the fast algorithm, exits each test early and updates
in place, so it is as quick as a plain loop gets, and its result is the same bit for bit.
"""

import time

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, unpack
from viarace.kernels.kernel import Kernel
from viarace.kernels.moves import Moves, build_moves
from viarace.kernels.problem import sample_spacing
from viarace.model.course import Course
from viarace.model.field import Field, clearance
from viarace.model.support.jit import threaded


def time_plain_loop(course: Course, kernel: Kernel) -> tuple[float, bool]:
    """Its seconds, and whether it found the same states as `kernel`."""
    grid, automaton = kernel.grid, kernel.automaton
    moves = build_moves(grid, automaton, sample_spacing(course, grid))
    tiles, bits = np.nonzero(unpack(kernel.on_track))
    cells = grid.corners[tiles] + np.column_stack([bits % 8, bits // 8])
    numbers = np.full(8 * np.array(grid.tiles.shape), -1, dtype=np.int32)
    numbers[cells[:, 1], cells[:, 0]] = np.arange(len(cells))
    problem = (grid, automaton, moves, course.field, course.planning_clearance, numbers)
    _plain_kernel(*problem, cells[:0])  # compiles

    started = time.perf_counter()
    viable = _plain_kernel(*problem, cells)
    seconds = time.perf_counter() - started
    pairs = zip(viable, kernel.viable, strict=True)
    return seconds, all(np.array_equal(plain, unpack(fast)[:, tiles, bits]) for plain, fast in pairs)


@threaded
def _plain_kernel(
    grid: Grid,
    automaton: Automaton,
    moves: Moves,
    field: Field,
    least: float,
    numbers: np.ndarray,
    cells: np.ndarray,
) -> NDArray[np.uint8]:
    viable, changed = np.ones((grid.headings, len(automaton.counts), len(cells)), dtype=np.uint8), True
    while changed:
        changed = False
        for heading, mode, cell in np.ndindex(viable.shape):
            if not viable[heading, mode, cell]:
                continue
            column, row, found = cells[cell, 0], cells[cell, 1], False
            for choice in range(automaton.counts[mode]):
                after = automaton.successors[mode, choice]
                right, up = column + moves.steps[heading, after, 0], row + moves.steps[heading, after, 1]
                if not (
                    0 <= up < numbers.shape[0] and 0 <= right < numbers.shape[1] and numbers[up, right] >= 0
                ):
                    continue
                found = viable[moves.steps[heading, after, 2], after, numbers[up, right]] == 1
                sample = moves.first_sample[after]
                while found and sample < moves.first_sample[after + 1]:
                    x = grid.x0 + (column + moves.samples[heading, sample, 0] / 8) * grid.cell
                    y = grid.y0 + (row + moves.samples[heading, sample, 1] / 8) * grid.cell
                    found, sample = clearance(field, x, y) >= least, sample + 1
                if found:
                    break
            if not found:
                viable[heading, mode, cell], changed = 0, True
    return viable
