"""The grid over (X, Y, heading), packed 8 x 8 cells to a 64-bit word.

Only the tiles that the track touches exist. A plane is one word for each tile; bit 8 x row + column is a cell.
Tile 0 stands for everywhere else and is always empty, so that nothing needs a test for the edge.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viarace.model.course import Course
from viarace.model.field import BLOCK, Field, clearance
from viarace.model.state import Floats
from viarace.model.support.jit import inlined, threaded

Words = NDArray[np.uint64]
Indices = NDArray[np.int32]
Octets = NDArray[np.uint8]

_EACH_ROW = np.uint64(0x0101010101010101)


class Grid(NamedTuple):
    x0: float  # the centre of cell (0, 0)
    y0: float
    cell: float  # m along a cell's side: twice the radius
    headings: int
    tiles: Indices  # (rows, columns) of tiles -> tile
    corners: Indices  # (tiles, 2): the column and row of each tile's first cell


def heading_count(course: Course, radius: float) -> int:
    """As in the paper, a cell is as many radians wide as it is metres, measured on the 1:43 car."""
    return max(math.ceil(math.pi * course.car.scale.length / radius), 8)


def build_grid(course: Course, radius: float) -> Grid:
    field, cell = course.field, 2 * radius
    rows, columns = (math.ceil(size * BLOCK * field.pitch / (8 * cell)) + 1 for size in field.blocks.shape)
    tiles = np.zeros((rows, columns), dtype=np.int32)
    _mark_tiles(tiles, field, cell, course.planning_clearance - math.sqrt(2) * radius)
    rows_used, columns_used = np.nonzero(tiles)
    tiles[rows_used, columns_used] = np.arange(1, len(rows_used) + 1)
    corners = 8 * np.column_stack([np.append(-1, columns_used), np.append(-1, rows_used)]).astype(np.int32)
    return Grid(field.x0, field.y0, cell, heading_count(course, radius), tiles, corners)


@threaded
def _mark_tiles(tiles: Indices, field: Field, cell: float, least: float) -> None:
    side = BLOCK * field.pitch / cell
    for block_row in range(field.blocks.shape[0]):
        for block_column in range(field.blocks.shape[1]):
            if not field.blocks[block_row, block_column]:
                continue
            for row in range(int(block_row * side), int((block_row + 1) * side) + 1):
                for column in range(int(block_column * side), int((block_column + 1) * side) + 1):
                    if clearance(field, field.x0 + column * cell, field.y0 + row * cell) >= least:
                        tiles[row // 8, column // 8] = 1


def cell_centres(grid: Grid) -> Floats:
    """(tiles, 64, 2)."""
    within = np.column_stack([np.arange(64) % 8, np.arange(64) // 8])
    return np.array([grid.x0, grid.y0]) + grid.cell * (grid.corners[:, None, :] + within)


def unpack(words: Words) -> NDArray[np.bool_]:
    """(..., tiles) words as (..., tiles, 64) cells."""
    octets = np.ascontiguousarray(words, dtype="<u8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, bitorder="little").view(bool)


def neighbour_table(grid: Grid, reach: float) -> NDArray[np.uint32]:
    """(side, side, tiles): the tile at each offset from each tile, for shifts of up to `reach` metres."""
    margin = int(reach / grid.cell + 2) // 8 + 1
    padded = np.pad(grid.tiles, margin + 1)
    offsets = np.arange(1, 2 * margin + 2)
    columns, rows = grid.corners.T // 8
    table = padded[rows + offsets[:, None, None], columns + offsets[None, :, None]].astype(np.uint32)
    table[:, :, 0] = 0
    return np.ascontiguousarray(table)


@inlined
def shifted(plane: Words, neighbours: NDArray[np.uint32], tile: int, right: int, up: int) -> np.uint64:
    """The word whose every cell holds what `plane` has `right` columns and `up` rows further on."""
    column, row = (right >> 3) + len(neighbours) // 2, (up >> 3) + len(neighbours) // 2
    here, above, beside, beyond = np.uint64(row), np.uint64(row + 1), np.uint64(column), np.uint64(column + 1)
    down, left = np.uint64(8 * (up & 7)), np.uint64(right & 7)
    rest, one = np.uint64(63) - down, np.uint64(1)  # two steps, because a shift by 64 is undefined
    at = np.uint64(tile)
    near = plane[neighbours[here, beside, at]] >> down | plane[neighbours[above, beside, at]] << rest << one
    far = plane[neighbours[here, beyond, at]] >> down | plane[neighbours[above, beyond, at]] << rest << one
    kept = _EACH_ROW * (np.uint64(0xFF) >> left)
    return (near >> left & kept) | (far << (np.uint64(8) - left) & ~kept)


@inlined
def locate_cell(grid: Grid, column: int, row: int) -> tuple[int, int]:
    """A cell's tile and bit."""
    if column < 0 or row < 0 or column >> 3 >= grid.tiles.shape[1] or row >> 3 >= grid.tiles.shape[0]:
        return 0, 0
    return int(grid.tiles[row >> 3, column >> 3]), 8 * (row & 7) + (column & 7)


@inlined
def nearest_cell(grid: Grid, x: float, y: float, heading: float) -> tuple[int, int, int]:
    """Column, row and heading index. A pose that is far away or not finite gets a cell off the grid."""
    column, row = (x - grid.x0) * (1 / grid.cell) + 0.5, (y - grid.y0) * (1 / grid.cell) + 0.5
    turn = np.floor(heading * (grid.headings / math.tau) + 0.5)
    if not (0 <= column < 1e9 and 0 <= row < 1e9 and abs(turn) < 1e15):
        return -1, -1, 0
    return int(column), int(row), int(turn - grid.headings * np.floor((turn + 0.5) * (1 / grid.headings)))


@inlined
def cell_pose(grid: Grid, column: int, row: int, heading: int) -> tuple[float, float, float]:
    return grid.x0 + column * grid.cell, grid.y0 + row * grid.cell, heading * (math.tau / grid.headings)


@inlined
def holds(grid: Grid, table: Words, column: int, row: int, heading: int, mode: int) -> bool:
    """Whether a (headings, modes, tiles) table has a cell."""
    tile, bit = locate_cell(grid, column, row)
    return bool(table[heading, mode, tile] >> np.uint64(bit) & np.uint64(1))
