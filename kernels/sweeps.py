"""The bit-parallel steps of the kernel algorithms. Each handles one heading, 64 cells at a time.

Tables are (headings, modes, tiles). Threads update them in place, which is sound because bits are only
ever cleared: a stale read keeps a state for one sweep more, and the fixed point is the same.
"""

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Grid, Indices, Words, shifted
from viarace.kernels.moves import Moves
from viarace.model.field import Field, clearance
from viarace.model.support.jit import inlined, threaded

Neighbours = NDArray[np.uint32]


@threaded
def draw_masks(eighth_up: int, masks: Words, grid: Grid, field: Field, least: float) -> None:
    """masks (8, 8, tiles): the cells that are on the track when moved by -4 to 3 eighths up and right."""
    for eighth_right in range(8):
        for tile in range(1, len(grid.corners)):
            word = np.uint64(0)
            for bit in range(64):
                x = grid.x0 + (grid.corners[tile, 0] + bit % 8 + (eighth_right - 4) / 8) * grid.cell
                y = grid.y0 + (grid.corners[tile, 1] + bit // 8 + (eighth_up - 4) / 8) * grid.cell
                word |= np.uint64(clearance(field, x, y) >= least) << np.uint64(bit)
            masks[eighth_up, eighth_right, tile] = word


@inlined
def _occupied(plane: Words, tiles: NDArray[np.uint32]) -> int:
    """Lists the tiles whose word is not empty, and counts them."""
    count = 0
    for tile in range(len(plane)):
        tiles[np.uint64(count)] = tile
        count += plane[tile] != 0
    return count


@threaded
def mark_clear_arcs(heading: int, clear: Words, masks: Words, moves: Moves, neighbours: Neighbours) -> None:
    """clear[heading, mode]: the cells from which the whole arc of that mode stays on the track."""
    tiles = np.empty(clear.shape[2], dtype=np.uint32)
    for mode in range(clear.shape[1]):
        plane = clear[heading, mode]
        for tile in range(len(plane)):
            plane[tile] = masks[4, 4, tile]
        count = _occupied(plane, tiles)
        for sample in range(moves.first_sample[mode], moves.first_sample[mode + 1]):
            right, up = moves.samples[heading, sample, 0] + 4, moves.samples[heading, sample, 1] + 4
            mask, left = masks[up & 7, right & 7], np.uint64(0)
            for i in range(count):
                tile = tiles[i]
                word = plane[tile] & shifted(mask, neighbours, tile, right >> 3, up >> 3)
                plane[tile] = word
                tiles[left] = tile
                left += np.uint64(word != 0)
            count = int(left)


@inlined
def unite(union: Words, options: Words, choices: Indices) -> None:
    """union: the cells that any of options[choices] has."""
    for i in range(len(union)):
        union[i] = 0
    last = len(choices) - 1
    for at in range(0, len(choices), 4):  # four at a time spares stores; repeating the last does no harm
        a, b = options[choices[at]], options[choices[min(at + 1, last)]]
        c, d = options[choices[min(at + 2, last)]], options[choices[min(at + 3, last)]]
        for i in range(len(union)):
            union[i] |= a[i] | b[i] | c[i] | d[i]


@inlined
def _keep_where_any(plane: Words, options: Words, choices: Indices, union: Words) -> bool:
    """Clears the cells of `plane` that none of options[choices] has; true if any were."""
    unite(union, options, choices)
    lost = np.uint64(0)
    for i in range(len(plane)):
        lost |= plane[i] & ~union[i]
        plane[i] &= union[i]
    return bool(lost)


@threaded
def sweep_viability(
    heading: int,
    sweep: int,
    kernel: Words,
    changed: Indices,
    safe: Words,
    automaton: Automaton,
    moves: Moves,
    neighbours: Neighbours,
) -> None:
    """Drops the inputs that end outside the kernel, then the states that have no input left.

    `changed` (headings, modes) is the last sweep in which each plane of the kernel lost a cell.
    """
    modes, size = kernel.shape[1], kernel.shape[2]
    tiles, union = np.empty(size, dtype=np.uint32), np.empty(size, dtype=np.uint64)
    shrunk = np.full(modes, sweep == 1)
    for mode in range(modes):
        right, up, reached = moves.steps[heading, mode]
        if changed[reached, mode] < sweep - 1:
            continue
        plane, target, lost = safe[heading, mode], kernel[reached, mode], np.uint64(0)
        for i in range(_occupied(plane, tiles)):
            word = shifted(target, neighbours, tiles[i], right, up)
            lost |= plane[tiles[i]] & ~word
            plane[tiles[i]] &= word
        shrunk[mode] |= lost != 0
    for mode in range(modes):
        choices = automaton.successors[mode, : automaton.counts[mode]]
        if _any_of(shrunk, choices) and _keep_where_any(kernel[heading, mode], safe[heading], choices, union):
            changed[heading, mode] = sweep


@inlined
def _any_of(flags: NDArray[np.bool_], choices: Indices) -> bool:
    found = False
    for choice in choices:
        found |= flags[choice]
    return found
