"""The track as two smooth maps over the plane: distance to the nearest wall or obstacle, and station.

The maps are stored in square blocks, and only where the track is, so a lookup costs the same on any track.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import Floats
from viarace.model.support import trig
from viarace.model.support.jit import compiled, inlined

BLOCK = 16  # intervals along a block's side; neighbouring blocks repeat the samples on their shared edge


class Field(NamedTuple):
    x0: float
    y0: float
    pitch: float  # m between samples
    length: float  # of a lap
    blocks: NDArray[np.int32]  # (rows, columns) -> block; block 0 is everywhere far from the track
    clearances: NDArray[np.float32]  # (blocks, BLOCK + 1, BLOCK + 1), negative beyond a wall
    stations: NDArray[np.float32]  # the same shape; NaN far from the track


@inlined
def _locate(field: Field, x: float, y: float) -> tuple[int, int, int, float, float]:
    """The block, the sample below and left of the point, and how far the point lies beyond that sample."""
    u, v = (x - field.x0) * (1 / field.pitch), (y - field.y0) * (1 / field.pitch)
    if not (0 <= u < field.blocks.shape[1] * BLOCK and 0 <= v < field.blocks.shape[0] * BLOCK):
        return 0, 0, 0, 0.0, 0.0
    column, row = int(u), int(v)
    return int(field.blocks[row // BLOCK, column // BLOCK]), row % BLOCK, column % BLOCK, u - column, v - row


@inlined
def clearance(field: Field, x: float, y: float) -> float:
    """From a point to the nearest wall or obstacle; negative beyond it, and for NaN."""
    block, row, column, right, up = _locate(field, x, y)
    samples = field.clearances
    below = samples[block, row, column] * (1 - right) + samples[block, row, column + 1] * right
    above = samples[block, row + 1, column] * (1 - right) + samples[block, row + 1, column + 1] * right
    return below * (1 - up) + above * up


@inlined
def gain(field: Field, start: float, end: float) -> float:
    """The shorter way from one station to another: negative if that is backwards."""
    ahead = end - start
    return ahead - field.length * np.floor(ahead * (1 / field.length) + 0.5)


@inlined
def station(field: Field, x: float, y: float) -> float:
    """Where a point projects on the centre line, within a sample of [0, length); NaN far from the track."""
    block, row, column, right, up = _locate(field, x, y)
    samples = field.stations
    corner = float(samples[block, row, column])
    return (
        corner
        + gain(field, corner, samples[block, row, column + 1]) * right * (1 - up)
        + gain(field, corner, samples[block, row + 1, column]) * (1 - right) * up
        + gain(field, corner, samples[block, row + 1, column + 1]) * right * up
    )


@inlined
def away_from_wall(field: Field, x: float, y: float) -> tuple[float, float]:
    """The direction in which clearance grows; (0, 0) where it is flat."""
    step = field.pitch / 2
    dx = clearance(field, x + step, y) - clearance(field, x - step, y)
    dy = clearance(field, x, y + step) - clearance(field, x, y - step)
    size = max(trig.hypot(dx, dy), 1e-9)
    return dx / size, dy / size


@compiled
def measure_points(field: Field, points: Floats) -> tuple[Floats, Floats]:
    """The clearance and the station of each of (n, 2) points."""
    clearances, stations = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        clearances[i] = clearance(field, points[i, 0], points[i, 1])
        stations[i] = station(field, points[i, 0], points[i, 1])
    return clearances, stations
