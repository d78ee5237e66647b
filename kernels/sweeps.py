"""The bit-parallel steps of the kernel algorithms. Each handles one heading, 64 cells at a time.

Tables are (headings, modes, tiles). Threads update them in place, which is sound because bits are only
ever cleared: a stale read keeps a state for one sweep more, and the fixed point is the same.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.automaton import Automaton
from kernels.grid import Grid, Indices, Words, shifted
from kernels.moves import Boxes, Moves
from model.field import Field, clearance
from model.support.jit import inlined, threaded

Neighbours = NDArray[np.uint32]

_ALL = np.uint64(0xFFFFFFFFFFFFFFFF)
_CHUNK = 32  # tiles at a time in the robust sweep, so that its scratch space stays in the processor's cache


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
def _keep_where_any(
    plane: Words, start: int, size: int, options: Words, choices: Indices, union: Words
) -> bool:
    """Clears the cells of plane[start:start + size] that none of options[choices] has; true if any were."""
    for i in range(size):
        union[i] = 0
    last = len(choices) - 1
    for at in range(0, len(choices), 4):  # four at a time spares stores; repeating the last does no harm
        a, b = options[choices[at]], options[choices[min(at + 1, last)]]
        c, d = options[choices[min(at + 2, last)]], options[choices[min(at + 3, last)]]
        for i in range(size):
            union[i] |= a[i] | b[i] | c[i] | d[i]
    lost, part = np.uint64(0), plane[start : start + size]
    for i in range(size):
        lost |= part[i] & ~union[i]
        part[i] &= union[i]
    return bool(lost)


@threaded
def sweep_viability(
    heading: int,
    sweep: int,
    kernel: Words,
    safe: Words,
    changed: Indices,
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
        if _any_of(shrunk, choices) and _keep_where_any(
            kernel[heading, mode], 0, size, safe[heading], choices, union
        ):
            changed[heading, mode] = sweep


@inlined
def _any_of(flags: NDArray[np.bool_], choices: Indices) -> bool:
    found = False
    for choice in choices:
        found |= flags[choice]
    return found


@threaded
def sweep_robust(
    heading: int,
    sweep: int,
    kernel: Words,
    safe: Words,
    changed: Indices,
    automaton: Automaton,
    boxes: Boxes,
    neighbours: Neighbours,
) -> None:
    """Keeps the states in which every part of the cell has an input that ends wholly inside the kernel."""
    modes, size, parts = kernel.shape[1], kernel.shape[2], boxes.turns.shape[1]
    stale, needed = np.zeros(modes, dtype=np.bool_), np.zeros(modes, dtype=np.bool_)
    for mode in range(modes):
        for turn in range(boxes.turns[mode, 0, 0], boxes.turns[mode, -1, 1] + 1):
            stale[mode] |= changed[(heading + turn) % len(kernel), mode] >= sweep - 1
    affected = np.array(
        [_any_of(stale, automaton.successors[q, : automaton.counts[q]]) for q in range(modes)]
    )
    for mode in range(modes):
        for choice in automaton.successors[mode, : automaton.counts[mode]]:
            needed[choice] |= affected[mode]

    good, union = np.empty((parts * parts, modes, _CHUNK), dtype=np.uint64), np.empty(_CHUNK, dtype=np.uint64)
    window = np.empty((8, 8, _CHUNK), dtype=np.uint64)
    for start in range(0, size, _CHUNK):
        count = min(_CHUNK, size - start)
        for part in range(parts):
            for mode in range(modes):
                if needed[mode]:
                    _mark_good_parts(
                        good, window, heading, mode, part, start, kernel, safe, boxes, neighbours
                    )
            for mode in range(modes):
                if affected[mode]:
                    choices = automaton.successors[mode, : automaton.counts[mode]]
                    for square in range(parts * parts):
                        if _keep_where_any(kernel[heading, mode], start, count, good[square], choices, union):
                            changed[heading, mode] = sweep


@inlined
def _mark_good_parts(
    good: Words,
    window: Words,
    heading: int,
    mode: int,
    part: int,
    start: int,
    kernel: Words,
    safe: Words,
    boxes: Boxes,
    neighbours: Neighbours,
) -> None:
    """good[square, mode]: for one part of the heading, where every cell in that square's box is viable."""
    columns, rows = boxes.columns[heading, mode, part], boxes.rows[heading, mode, part]
    least, most = boxes.turns[mode, part, 0], boxes.turns[mode, part, 1]
    first = kernel[(heading + least) % len(kernel), mode]
    second = kernel[(heading + least + 1) % len(kernel), mode]
    third = kernel[(heading + least + 2) % len(kernel), mode]  # a whole cell may touch one on either side
    clear = safe[heading, mode, start : start + _CHUNK]
    for up in range(rows[0, 0], rows[-1, 1] + 1):
        for right in range(columns[0, 0], columns[-1, 1] + 1):
            words = window[up - rows[0, 0], right - columns[0, 0]]
            for i in range(len(clear)):
                word = clear[i]
                if word:
                    word &= shifted(first, neighbours, start + i, right, up)
                    if most > least:
                        word &= shifted(second, neighbours, start + i, right, up)
                        if most > least + 1:
                            word &= shifted(third, neighbours, start + i, right, up)
                words[i] = word
    for square in range(len(good)):
        row_part, column_part = square // len(rows), square % len(rows)
        for i in range(_CHUNK):
            good[square, mode, i] = _ALL
        for up in range(rows[row_part, 0] - rows[0, 0], rows[row_part, 1] - rows[0, 0] + 1):
            for right in range(
                columns[column_part, 0] - columns[0, 0], columns[column_part, 1] - columns[0, 0] + 1
            ):
                for i in range(_CHUNK):
                    good[square, mode, i] &= window[up, right, i]
