"""A check of the robust kernels' guarantee that shares none of their geometry: sampling, in floating point."""

import math

import numpy as np

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Words, cell_pose, holds, nearest_cell
from viarace.kernels.kernel import Kernel
from viarace.model.state import Floats
from viarace.model.support.jit import threaded

_BATCH = 250_000


def count_dead_ends(kernel: Kernel, samples: int, seed: int = 0) -> int:
    """Of points drawn evenly from the viable cells, how many have no input that ends in a viable cell."""
    random, words = np.random.default_rng(seed), kernel.viable.reshape(-1)
    totals = np.cumsum(np.bitwise_count(words), dtype=np.int64)
    dead = 0
    for start in range(0, samples, _BATCH):
        ranks = np.sort(random.integers(totals[-1], size=min(_BATCH, samples - start)))
        chosen = np.searchsorted(totals, ranks, side="right")
        places = np.column_stack([*np.unravel_index(chosen, kernel.viable.shape), totals[chosen] - ranks])
        offsets = random.uniform(-0.5, 0.5, (len(ranks), 3))
        dead += _dead_ends(kernel.grid, kernel.automaton, kernel.viable, places, offsets)
    return dead


@threaded
def _dead_ends(grid: Grid, automaton: Automaton, viable: Words, places: np.ndarray, offsets: Floats) -> int:
    """A place is a heading, a mode, a tile, and which of that word's cells is meant, counting from 1."""
    dead = 0
    for sample in range(len(places)):
        turn, mode, tile, rank = places[sample]
        bit = -1
        while rank:
            bit += 1
            rank -= np.int64(viable[turn, mode, tile] >> np.uint64(bit) & np.uint64(1))
        x, y, heading = cell_pose(
            grid, grid.corners[tile, 0] + bit % 8, grid.corners[tile, 1] + bit // 8, turn
        )
        x, y = x + offsets[sample, 0] * grid.cell, y + offsets[sample, 1] * grid.cell
        heading += offsets[sample, 2] * math.tau / grid.headings
        cos, sin, found = math.cos(heading), math.sin(heading), False
        for after in automaton.successors[mode, : automaton.counts[mode]]:
            ahead, left, turned = automaton.ends[after]
            column, row, end = nearest_cell(
                grid, x + ahead * cos - left * sin, y + ahead * sin + left * cos, heading + turned
            )
            found |= holds(grid, viable, column, row, end, after)
        dead += not found
    return dead
