"""The step of the discriminating and leadership kernels, for one heading, 64 cells at a time.

A cell is cut into parts. A mode is good for a part if every cell that it may reach from there is in the kernel.
A word is looked at again only if a word that it depends on has lost a cell. Threads update the kernel in place,
as in `kernels.sweeps`.
"""

import numpy as np

from viarace.kernels.automaton import Automaton
from viarace.kernels.grid import Indices, Octets, Words, shifted
from viarace.kernels.moves import Boxes
from viarace.kernels.sweeps import Neighbours, unite
from viarace.model.support.jit import inlined, threaded


@threaded
def sweep_robust(
    heading: int,
    sweep: int,
    kernel: Words,
    changed: Indices,
    stamps: Octets,
    clear: Words,
    automaton: Automaton,
    boxes: Boxes,
    neighbours: Neighbours,
) -> None:
    """Keeps the states in which every part of the cell has a good mode.

    `stamps` has for each word the last sweep in which it lost a cell, modulo 256: a wrap only costs a second look.
    """
    modes, tiles = kernel.shape[1], kernel.shape[2]
    first = boxes.first[heading * modes :]
    lanes = 32 if boxes.parts > 1 else 1  # a word for each part, rounded up for vector instructions
    affected = _affected(sweep, stamps, clear[heading], automaton, boxes.cells, first, neighbours)
    # For each mode, in the tile `known`: where it is good for each part, for all parts, and for any.
    good, known = np.empty((modes, lanes), dtype=np.uint64), np.zeros(modes, dtype=np.int64)
    for_all, for_any = np.empty(modes, dtype=np.uint64), np.empty(modes, dtype=np.uint64)
    served, useful = np.empty(lanes, dtype=np.uint64), np.empty(modes, dtype=np.int32)
    for tile in range(1, tiles):
        for mode in range(modes):
            doubtful = kernel[heading, mode, tile] if affected[tile, mode] else np.uint64(0)
            if not doubtful:
                continue
            for choice in range(automaton.counts[mode]):
                after = automaton.successors[mode, choice]
                if known[after] != tile:
                    cells, arcs = boxes.cells[first[after] : first[after + 1]], clear[heading, after, tile]
                    for_all[after], for_any[after] = _mark_good_parts(
                        good[after], arcs, after, tile, kernel, cells, neighbours
                    )
                    known[after] = tile
                doubtful &= ~for_all[np.uint32(after)]
            if not doubtful:
                continue
            count = 0
            for choice in range(automaton.counts[mode]):
                useful[np.uint32(count)] = after = automaton.successors[mode, choice]
                count += (for_any[np.uint32(after)] & doubtful) != 0
            unite(served, good, useful[:count])
            lost = np.uint64(0)
            for part in range(boxes.parts):
                lost |= doubtful & ~served[part]
            if lost:
                kernel[heading, mode, tile] &= ~lost
                stamps[heading, mode, tile], changed[heading, mode] = sweep & 255, sweep


@threaded
def _affected(
    sweep: int,
    stamps: Octets,
    clear: Words,
    automaton: Automaton,
    cells: Indices,
    first: Indices,
    neighbours: Neighbours,
) -> Octets:
    """(tiles, modes): whether a successor may reach a word that has lost a cell in this sweep or the last."""
    modes, tiles = clear.shape
    leads_to, affected = np.zeros((modes, modes), dtype=np.uint8), np.zeros((tiles, modes), dtype=np.uint8)
    for mode in range(modes):
        for choice in range(automaton.counts[mode]):
            leads_to[automaton.successors[mode, choice], mode] = 1
    stale = np.empty(tiles, dtype=np.uint8)
    for after in range(modes):
        _mark_stale(stale, stamps, sweep, after, cells[first[after] : first[after + 1]], neighbours)
        for tile in range(tiles):
            if stale[tile] and clear[after, tile]:
                for mode in range(modes):
                    affected[tile, mode] |= leads_to[after, mode]
    return affected


@inlined
def _mark_stale(
    stale: Octets, stamps: Octets, sweep: int, mode: int, cells: Indices, neighbours: Neighbours
) -> None:
    left, bottom, right, top = cells[0, 0], cells[0, 1], cells[0, 0], cells[0, 1]
    for cell in range(len(cells)):
        left, right = min(left, cells[cell, 0]), max(right, cells[cell, 0])
        bottom, top = min(bottom, cells[cell, 1]), max(top, cells[cell, 1])
    for tile in range(len(stale)):
        stale[tile] = 0
    for cell in range(len(cells)):
        if cell and cells[cell, 2] == cells[cell - 1, 2]:  # once for each heading
            continue
        plane = stamps[cells[cell, 2], mode]
        for row in range(bottom >> 3, (top + 15) >> 3):
            for column in range(left >> 3, (right + 15) >> 3):
                reached = neighbours[len(neighbours) // 2 + row, len(neighbours) // 2 + column]
                for tile in range(len(stale)):
                    stale[tile] |= (sweep - plane[reached[tile]]) & 255 <= 1


@inlined
def _mark_good_parts(
    good: Words, clear: np.uint64, mode: int, tile: int, kernel: Words, cells: Indices, neighbours: Neighbours
) -> tuple[np.uint64, np.uint64]:
    """good[part]: the cells of one tile in which the mode is good for that part.

    Gives the cells in which it is good for all parts, and those in which it may be for some.
    """
    if not clear:
        return clear, clear
    for_all, for_any, one = clear, np.uint64(0), np.uint64(1)
    for part in range(len(good)):
        good[part] = clear
    for cell in range(len(cells)):
        word = shifted(kernel[cells[cell, 2], mode], neighbours, tile, cells[cell, 0], cells[cell, 1])
        for_all, for_any, parts = for_all & word, for_any | word, np.uint64(cells[cell, 3])
        for part in range(len(good)):
            good[part] &= word | ((parts >> np.uint64(part) & one) - one)
    return for_all, for_any & clear
