"""Algorithm 1 of Liniger and Lygeros, written out plainly.

It gets our grid, modes, transitions and arc test. Lengths and angles are in cells, so the radius is 1/2.
"""

import math

import numpy as np

from tests.kernels.courses import dense
from viarace.model.support.jit import compiled, inlined

POINTS = 3  # of the disturbance grid along each axis: ceil(L) + 1, for 1 < L <= 2
TOUCHING = 1 + 1e-9  # between the centres of two boxes, each one cell wide


@inlined
def cells_moved(move, point, bound):
    """Along each axis, under the disturbance at this point of the disturbance grid."""
    step = 2 * bound / (POINTS - 1)
    return (
        math.floor(move[0] + point[0] * step - bound + 0.5),
        math.floor(move[1] + point[1] * step - bound + 0.5),
        math.floor(move[2] + point[2] * step - bound + 0.5),
    )


@inlined
def lands_inside(kernel, cell, moved, mode):
    return kernel[cell[0] + moved[0], cell[1] + moved[1], (cell[2] + moved[2]) % kernel.shape[2], mode]


@inlined
def one_input_suffices(kernel, clear, moves, cell, inputs, bound):
    """The note under the algorithm: an input that meets every grid disturbance needs no boxes."""
    for mode in inputs[::-1]:  # slowest first
        if clear[cell][mode]:
            for point in np.ndindex(POINTS, POINTS, POINTS):
                if not lands_inside(kernel, cell, cells_moved(moves[cell[2], mode], point, bound), mode):
                    break
            else:
                return True
    return False


@inlined
def find_largest_box(kernel, clear, moves, cell, inputs, bound, point, centre):
    """Of the boxes of disturbances round `point` that one input carries into one viable cell; false if none."""
    largest = -1.0
    for mode in inputs:
        move = moves[cell[2], mode]
        moved = cells_moved(move, point, bound)
        if clear[cell][mode] and lands_inside(kernel, cell, moved, mode):
            middle, volume = (moved[0] - move[0], moved[1] - move[1], moved[2] - move[2]), 1.0
            for along in middle:  # the paper prints this min and this max the other way round
                volume *= min(along + 0.5, bound) - max(along - 0.5, -bound)
            if volume > largest:
                largest = volume
                centre[0], centre[1], centre[2] = middle
    return largest >= 0


@inlined
def boxes_overlap(kernel, clear, moves, cell, inputs, bound, centres):
    for i, j, k in np.ndindex(POINTS, POINTS, POINTS):
        centre = centres[i, j, k]
        if (
            not find_largest_box(kernel, clear, moves, cell, inputs, bound, (i, j, k), centre)
            or (i and centre[0] - centres[i - 1, j, k, 0] > TOUCHING)
            or (j and centre[1] - centres[i, j - 1, k, 1] > TOUCHING)
            or (k and centre[2] - centres[i, j, k - 1, 2] > TOUCHING)
        ):
            return False
    return True


@compiled
def sweep(kernel, clear, moves, successors, counts, lipschitz):
    following, centres = kernel.copy(), np.empty((POINTS, POINTS, POINTS, 3))
    for column, row, heading, mode in np.ndindex(kernel.shape):
        if kernel[column, row, heading, mode]:
            cell, inputs, bound = (
                (column, row, heading),
                successors[mode, : counts[mode]],
                lipschitz[mode] / 2,
            )
            following[column, row, heading, mode] = one_input_suffices(
                kernel, clear, moves, cell, inputs, bound
            ) or boxes_overlap(kernel, clear, moves, cell, inputs, bound, centres)
    return following


def algorithm_1(kernel, *model):
    while not np.array_equal(following := sweep(kernel, *model), kernel):
        kernel = following
    return kernel


def paper_kernel(problem, clear):
    grid, automaton = problem.grid, problem.automaton
    ahead, left, turned = automaton.ends.T
    headings = math.tau * np.arange(grid.headings)[:, None] / grid.headings
    shifts = np.exp(1j * headings) * (ahead + 1j * left) / grid.cell
    turns = np.broadcast_to(turned * grid.headings / math.tau, shifts.shape)
    moves = np.stack([shifts.real, shifts.imag, turns], axis=-1)
    # In the infinity norm, an error in heading moves the end of a segment by at most its chord times that error.
    # Each mode has its own constant, as in the paper: that of the longest segment that may follow it.
    chords = np.hypot(ahead, left) / grid.cell * math.tau / grid.headings
    lipschitz = 1 + (automaton.allowed * chords).max(axis=1)
    assert set(np.ceil(lipschitz) + 1) == {POINTS}
    tables = dense(grid, problem.everything()), dense(grid, clear)
    return algorithm_1(*tables, moves, automaton.successors, automaton.counts, lipschitz)
