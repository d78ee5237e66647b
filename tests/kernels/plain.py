"""The kernels straight from their definitions, a state at a time, on dense tables of the whole bounding box."""

import math

import numpy as np

from tests.kernels.courses import BORDER, drive
from viarace.kernels.problem import sample_spacing
from viarace.model.field import measure_points
from viarace.model.support.jit import compiled, inlined


def in_cells(grid, automaton, headings, time):
    """(..., modes, 3): how far each mode moves a car that has one of these heading indices."""
    unit = np.array([grid.cell, grid.cell, math.tau / grid.headings])
    start = np.multiply.outer(headings, [0, 0, unit[2]])[..., None, :]
    return (drive(start, automaton.velocities, time) - start) / unit


def nearest(values):
    return np.floor(values + 0.5).astype(int)


def constraints(course, grid, automaton):
    """The states on the track, and those whose mode keeps each point of its arc on it, to an eighth of a cell."""
    eighths = np.indices(8 * (8 * np.array(grid.tiles.shape[::-1]) + 2 * BORDER)).transpose(1, 2, 0)
    points = [grid.x0, grid.y0] + (eighths / 8 - BORDER) * grid.cell
    free = measure_points(course.field, points.reshape(-1, 2))[0] >= course.planning_clearance
    free = free.reshape(points.shape[:2])
    shape = (*free[::8, ::8].shape, grid.headings, len(automaton.velocities))
    inside = np.broadcast_to(free[::8, ::8, None, None], shape)
    columns, rows = np.nonzero(free[::8, ::8])
    lengths = np.hypot(*automaton.velocities[:, :2].T) * automaton.segment_time
    counts, clear = np.ceil(lengths / sample_spacing(course, grid)), inside.copy()
    stays = np.ones((len(rows), *shape[2:]), dtype=bool)
    for sample in range(1, int(counts.max()) + 1):
        time = automaton.segment_time * np.minimum(sample / counts, 1)
        moved = nearest(8 * in_cells(grid, automaton, np.arange(grid.headings), time))
        stays &= free[8 * columns[:, None, None] + moved[..., 0], 8 * rows[:, None, None] + moved[..., 1]]
    clear[columns, rows] = stays
    return inside.copy(), clear


def images(grid, automaton, parts):
    """(headings, pieces, modes, 2, 3): the least and most cells moved from each piece of a cell.

    With no parts, the one piece is the cell's centre.
    """
    headings, time = np.arange(grid.headings), automaton.segment_time
    if not parts:
        return nearest(in_cells(grid, automaton, headings, time))[:, None, :, None].repeat(2, axis=3)
    edges, pieces = np.linspace(-0.5, 0.5, parts + 1), []
    for turn in range(parts):
        moved = in_cells(grid, automaton, headings + np.linspace(*edges[turn : turn + 2], 21)[:, None], time)
        least, most = moved.min(axis=0) - 1e-9, moved.max(axis=0) + 1e-9  # touching a cell counts
        for column, row in np.ndindex(parts, parts):
            piece = np.array([column, row, turn])
            pieces.append(np.stack([least + edges[piece], most + edges[piece + 1]], axis=-2))
    boxes = nearest(np.stack(pieces, axis=1))
    boxes[:, :, automaton.velocities[:, 2] == 0, :, 2] = 0  # driving straight keeps the heading exactly
    return boxes


@inlined
def lands_inside(kernel, column, row, heading, mode, image):
    for right in range(image[0, 0], image[1, 0] + 1):
        for up in range(image[0, 1], image[1, 1] + 1):
            for turn in range(image[0, 2], image[1, 2] + 1):
                if not kernel[column + right, row + up, (heading + turn) % kernel.shape[2], mode]:
                    return False
    return True


@inlined
def has_an_input(kernel, clear, column, row, heading, inputs, images):
    for mode in inputs[::-1]:
        if clear[column, row, heading, mode] and lands_inside(
            kernel, column, row, heading, mode, images[mode]
        ):
            return True
    return False


@compiled
def shrink(kernel, clear, successors, counts, images):
    """Drops each state that has a piece with no input, until none is left to drop."""
    changed = True
    while changed:
        changed = False
        for column, row, heading, mode in np.argwhere(kernel):
            inputs = successors[mode, : counts[mode]]
            for piece in range(images.shape[1]):
                if not has_an_input(kernel, clear, column, row, heading, inputs, images[heading, piece]):
                    kernel[column, row, heading, mode], changed = False, True
                    break
    return kernel
