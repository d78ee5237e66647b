"""Samples a track's walls, obstacles and stations into a Field."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from viarace.model import loops
from viarace.model.car import Car
from viarace.model.field import BLOCK, Field, measure_points
from viarace.model.free_space import between, complete_stations
from viarace.model.obstacles import Obstacle
from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.track import Track

_OUTSIDE = 1e6  # ranks every lane that a point lies beyond behind any lane that it lies in


def build_field(track: Track, car: Car) -> Field:
    pitch = max(0.01 * car.scale.length, float(track.widths.min()) / 200)
    verge, side = 8 * pitch, BLOCK * pitch  # how far the maps reach beyond the walls; a block's side
    reach = np.maximum(track.left, track.right) + verge
    low, high = track.centre.min(axis=0) - reach.max(), track.centre.max(axis=0) + reach.max()
    for wall in track.boundary or ():
        low, high = np.minimum(low, wall.min(axis=0) - verge), np.maximum(high, wall.max(axis=0) + verge)
    columns, rows = ((high - low) // side).astype(int) + 1
    blocks = np.zeros((rows, columns), dtype=np.int32)
    _number_blocks(blocks, (track.centre - low) / side, reach / side)
    boundary = [(wall - low) / pitch for wall in track.boundary or ()]
    if boundary:
        _cover_lane(blocks, boundary, verge / side)

    shape = (blocks.max() + 1, BLOCK + 1, BLOCK + 1)
    squares, stations = np.full(shape, reach.max() ** 2, np.float32), np.full(shape, np.nan, np.float32)
    field = Field(float(low[0]), float(low[1]), pitch, track.length, blocks, squares, stations)
    ranks = np.full(shape, np.inf)
    _draw_stations(field, ranks, track.centre, track.tangents, track.left, track.right, track.stations, reach)
    for wall in track.walls:
        _draw_squared_distances(field, np.ascontiguousarray(wall), float(reach.max()))
    inside = _samples_between(blocks, boundary) if boundary else ranks < _OUTSIDE
    field = field._replace(clearances=np.where(inside, 1, -1).astype(np.float32) * np.sqrt(squares))
    if not boundary:
        return with_obstacles(field, track.obstacles)
    stations[(ranks >= _OUTSIDE) | (field.clearances < pitch)] = np.nan
    complete_stations(field)
    field = with_obstacles(field, track.obstacles)
    _deepen_thin_walls(field, [*track.walls, *(obstacle.outline() for obstacle in track.obstacles)])
    return field


def _deepen_thin_walls(field: Field, outlines: list[Floats]) -> None:
    """A wall that is thinner than the pitch falls between samples. Those round it are lowered until it shows."""
    points = np.vstack(
        [loops.as_rows(loops.evenly(loops.as_points(line), field.pitch / 3)) for line in outlines]
    )
    excess = measure_points(field, points)[0]
    cells = ((points[excess > 0] - [field.x0, field.y0]) // field.pitch).astype(int)
    lowering = np.zeros_like(field.clearances)
    for corner, shared in itertools.product(
        np.ndindex(2, 2), repeat=2
    ):  # an edge's samples are in two blocks
        blocks = np.clip((cells + corner - shared) // BLOCK, 0, np.array(field.blocks.shape[::-1]) - 1)
        columns, rows = np.clip(cells + corner - blocks * BLOCK, 0, BLOCK).T
        np.maximum.at(lowering, (field.blocks[blocks[:, 1], blocks[:, 0]], rows, columns), excess[excess > 0])
    field.clearances[1:] -= lowering[1:]


def _cover_lane(blocks: NDArray[np.int32], boundary: list[Floats], verge: float) -> None:
    """Adds the blocks along the walls and between them."""
    points = np.vstack(boundary) / BLOCK
    _number_blocks(blocks, points, np.full(len(points), verge))
    rows, columns = np.ogrid[: blocks.shape[0], : blocks.shape[1]]
    used = (blocks > 0) | between(boundary, BLOCK * columns, BLOCK * rows)
    blocks[used] = np.arange(1, used.sum() + 1)


def _samples_between(blocks: NDArray[np.int32], boundary: list[Floats]) -> NDArray[np.bool_]:
    rows, columns = (BLOCK * part[:, None, None] for part in np.nonzero(blocks))  # in the blocks' order
    inside = between(boundary, columns + np.arange(BLOCK + 1), rows + np.arange(BLOCK + 1)[:, None])
    return np.pad(inside, ((1, 0), (0, 0), (0, 0)))


def with_obstacles(field: Field, obstacles: Iterable[Obstacle]) -> Field:
    clearances = field.clearances.copy()
    rows, columns = np.nonzero(field.blocks)
    side, samples = field.pitch * BLOCK, field.pitch * np.arange(BLOCK + 1)
    x, y = field.x0 + side * columns, field.y0 + side * rows
    widest = float(clearances.max())
    for obstacle in obstacles:
        near = obstacle.distance(x + side / 2, y + side / 2) < widest + side
        distances = obstacle.distance(x[near, None, None] + samples, y[near, None, None] + samples[:, None])
        blocks = field.blocks[rows[near], columns[near]]
        clearances[blocks] = np.minimum(clearances[blocks], distances)
    return field._replace(clearances=clearances)


@compiled
def _number_blocks(blocks: NDArray[np.int32], points: Floats, reach: Floats) -> None:
    """Numbers the blocks within `reach` of each point, all in units of a block."""
    count = 1
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for row in range(max(int(y - reach[i]), 0), min(int(y + reach[i]) + 1, blocks.shape[0])):
            for column in range(max(int(x - reach[i]), 0), min(int(x + reach[i]) + 1, blocks.shape[1])):
                if not blocks[row, column] and math.hypot(column + 0.5 - x, row + 0.5 - y) < reach[i] + 0.71:
                    blocks[row, column] = count
                    count += 1


@compiled
def _blocks_near(field: Field, x: float, y: float, reach: float) -> list[tuple[int, float, float]]:
    """Each stored block near a point, with its corner relative to the point."""
    side, found = field.pitch * BLOCK, []
    x, y, reach = (x - field.x0) / side, (y - field.y0) / side, reach / side
    for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, field.blocks.shape[0])):
        for column in range(max(int(x - reach), 0), min(int(x + reach) + 1, field.blocks.shape[1])):
            if field.blocks[row, column]:
                found.append((int(field.blocks[row, column]), (column - x) * side, (row - y) * side))
    return found


@compiled
def _draw_stations(
    field: Field,
    ranks: Floats,
    centre: Floats,
    tangents: Floats,
    left: Floats,
    right: Floats,
    stations: Floats,
    reach: Floats,
) -> None:
    """Each piece of the centre line claims the samples between the normals at its ends; the nearest wins."""
    for i in range(len(centre)):
        j = (i + 1) % len(centre)
        step_x, step_y = centre[j, 0] - centre[i, 0], centre[j, 1] - centre[i, 1]
        step = stations[i + 1] - stations[i]
        for block, corner_x, corner_y in _blocks_near(field, centre[i, 0], centre[i, 1], reach[i] + step):
            for row in range(BLOCK + 1):
                for column in range(BLOCK + 1):
                    x, y = corner_x + column * field.pitch, corner_y + row * field.pitch
                    past = x * tangents[i, 0] + y * tangents[i, 1]
                    short = (step_x - x) * tangents[j, 0] + (step_y - y) * tangents[j, 1]
                    if past < -1e-9 or short < -1e-9:
                        continue
                    share = past / max(past + short, 1e-9)
                    offset = (step_x * y - step_y * x) / step
                    side = left if offset > 0 else right
                    beyond = abs(offset) - side[i] * (1 - share) - side[j] * share
                    rank = abs(offset) if beyond <= 0 else _OUTSIDE + beyond
                    if rank < ranks[block, row, column]:
                        ranks[block, row, column] = rank
                        field.stations[block, row, column] = stations[i] + share * step


@compiled
def _draw_squared_distances(field: Field, wall: Floats, reach: float) -> None:
    """A piece of wall that is far further from a block's middle than the nearest is nearest to none of it."""
    nearest, half = np.full(len(field.clearances), np.inf), field.pitch * BLOCK / 2
    for i in range(len(wall)):
        for block, corner_x, corner_y in _blocks_near(field, wall[i, 0], wall[i, 1], reach):
            nearest[block] = min(nearest[block], math.hypot(corner_x + half, corner_y + half))
    for i in range(len(wall)):
        j = (i + 1) % len(wall)
        step_x, step_y = wall[j, 0] - wall[i, 0], wall[j, 1] - wall[i, 1]
        per_square = 1 / max(step_x**2 + step_y**2, 1e-18)
        slack = field.pitch * BLOCK * math.sqrt(2) + math.hypot(step_x, step_y)
        for block, corner_x, corner_y in _blocks_near(field, wall[i, 0], wall[i, 1], reach):
            if math.hypot(corner_x + half, corner_y + half) > nearest[block] + slack:
                continue
            for row in range(BLOCK + 1):
                for column in range(BLOCK + 1):
                    x, y = corner_x + column * field.pitch, corner_y + row * field.pitch
                    share = min(max((x * step_x + y * step_y) * per_square, 0.0), 1.0)
                    square = (x - share * step_x) ** 2 + (y - share * step_y) ** 2
                    field.clearances[block, row, column] = min(field.clearances[block, row, column], square)
