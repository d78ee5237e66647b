"""Sampling a lane that is given by its true walls, which may reach beyond the centre line's widths."""

import numpy as np
from numpy.typing import NDArray

from viarace.model.field import BLOCK, Field, gain
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined

_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1))
_STEEP = 2.5  # m of station for each m driven
_MOST_SWEEPS = 500


def between(walls: list[Floats], columns: NDArray[np.intp], rows: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each sample has an odd number of walls to its left. The walls are in units of samples."""
    starts, ends = np.vstack(walls), np.vstack([np.roll(wall, -1, axis=0) for wall in walls])
    first, last = (np.ceil(side(starts[:, 1], ends[:, 1])).astype(int) for side in (np.minimum, np.maximum))
    counts = last - first
    edges = np.repeat(np.arange(len(starts)), counts)
    crossed = np.repeat(last - counts.cumsum(), counts) + np.arange(len(edges))
    (x, y), (dx, dy) = starts[edges].T, (ends - starts)[edges].T
    stride = (
        max(starts[:, 0].max(), columns.max()) + 2
    )  # rows are laid end to end: each is crossed evenly often
    crossings = np.sort(crossed * stride + x + (crossed - y) * dx / dy)
    return np.searchsorted(crossings, rows * stride + columns) % 2 == 1


def complete_stations(field: Field) -> None:
    """From those that the centre line gives. A side room gets its doorway's, so driving into it gains nothing."""
    samples = np.argwhere(field.blocks)[:, None] * BLOCK + np.argwhere(np.ones((BLOCK, BLOCK)))
    queue = samples.reshape(-1, 2)
    _spread(field, queue, field.pitch / 2)  # first through free space, so that none passes a thin wall
    _even_out_jumps(field, queue)
    _spread(field, queue, -np.inf)
    _repeat_shared_edges(field)


@inlined
def _index(field: Field, row: int, column: int) -> tuple[int, int, int]:
    inside = 0 <= row < field.blocks.shape[0] * BLOCK and 0 <= column < field.blocks.shape[1] * BLOCK
    return int(field.blocks[row // BLOCK, column // BLOCK]) if inside else 0, row % BLOCK, column % BLOCK


@compiled
def _spread(field: Field, samples: NDArray[np.intp], least: float) -> None:
    """Each sample with more than `least` clearance and no station takes the nearest one by road."""
    queue, count, head = np.empty_like(samples), 0, 0
    for i in range(len(samples)):
        if not np.isnan(field.stations[_index(field, samples[i, 0], samples[i, 1])]):
            queue[count, 0], queue[count, 1] = samples[i, 0], samples[i, 1]
            count += 1
    while head < count:
        row, column = queue[head, 0], queue[head, 1]
        head += 1
        for up, right in _NEIGHBOURS:
            at = _index(field, row + up, column + right)
            if at[0] and np.isnan(field.stations[at]) and field.clearances[at] > least:
                field.stations[at] = field.stations[_index(field, row, column)]
                queue[count, 0], queue[count, 1] = row + up, column + right
                count += 1


@compiled
def _even_out_jumps(field: Field, samples: NDArray[np.intp]) -> None:
    """Inside a pointed bend the nearest point of the centre line leaps ahead, by metres round a thin wall's tip.

    Relaxing towards Laplace's equation, where the station is steep, spreads such a leap round the tip.
    """
    active = np.ones(len(field.stations), dtype=np.bool_)
    for _ in range(_MOST_SWEEPS):
        swept, active = active, np.zeros_like(active)
        for first in range(0, len(samples), BLOCK**2):
            if not swept[_index(field, samples[first, 0], samples[first, 1])[0]]:
                continue
            for i in range(first, first + BLOCK**2):
                row, column = samples[i, 0], samples[i, 1]
                here = float(field.stations[_index(field, row, column)])
                total, count, steepest = 0.0, 0, 0.0
                for up, right in _NEIGHBOURS:
                    step = gain(field, here, field.stations[_index(field, row + up, column + right)])
                    if not np.isnan(step):
                        total, count, steepest = total + step, count + 1, max(steepest, abs(step))
                if steepest > _STEEP * field.pitch and abs(total) > field.pitch / 10:
                    field.stations[_index(field, row, column)] = (here + total / count) % field.length
                    for up, right in _NEIGHBOURS:
                        active[_index(field, row + up, column + right)[0]] = True


def _repeat_shared_edges(field: Field) -> None:
    """Copies each block's last row and column of stations from its neighbours, or from itself if it has none."""
    stations, padded = field.stations, np.pad(field.blocks, ((0, 1), (0, 1)))
    rows, columns = np.nonzero(field.blocks)
    own, above, beside = padded[rows, columns], padded[rows + 1, columns], padded[rows, columns + 1]
    stations[own, :, BLOCK] = np.where(beside[:, None], stations[beside, :, 0], stations[own, :, BLOCK - 1])
    stations[own, BLOCK] = np.where(above[:, None], stations[above, 0], stations[own, BLOCK - 1])


@compiled
def polygon_distances(corners: Floats, xs: Floats, ys: Floats) -> Floats:
    """Negative inside, where a point has an odd number of edges to its left."""
    squares, signs = np.full(len(xs), np.inf), np.ones(len(xs))
    for i in range(len(corners)):
        start_x, start_y, end_y = corners[i - 1, 0], corners[i - 1, 1], corners[i, 1]
        step_x, step_y = corners[i, 0] - start_x, end_y - start_y
        per_square = 1 / max(step_x**2 + step_y**2, 1e-18)
        for at in range(len(xs)):
            x, y = xs[at] - start_x, ys[at] - start_y
            share = min(max((x * step_x + y * step_y) * per_square, 0.0), 1.0)
            squares[at] = min(squares[at], (x - share * step_x) ** 2 + (y - share * step_y) ** 2)
            if (start_y > ys[at]) != (end_y > ys[at]) and x > y * step_x / step_y:
                signs[at] = -signs[at]
    return signs * np.sqrt(squares)
