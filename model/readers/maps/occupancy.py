"""A ROS occupancy map as a track: the free space round one circuit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from viarace.model import loops
from viarace.model.car import Car
from viarace.model.obstacles import Island
from viarace.model.readers.corridor import between_walls
from viarace.model.readers.maps.choice import ROUTE_KEYS, find_circuit, gap_ends
from viarace.model.readers.maps.lane import Lane, evened, trace_lane
from viarace.model.readers.maps.layout import Layout
from viarace.model.readers.maps.passages import Mask, label_pieces
from viarace.model.readers.maps.ros_map import Grid, read_grid
from viarace.model.readers.maps.specks import find_specks
from viarace.model.readers.outline import Line, Outline, TrackError, at, coordinates
from viarace.model.readers.sketch import Sketch

MAX_PIECES = 20_000
MAX_OBSTACLES = 2_000
_PIXEL_NOISE = 0.5  # cells: the centre line takes the steps of a slanted wall for noise of this size


def read_map(
    path: Path, scale: float, car: Car, points: Sequence[complex], speck: float | None, sketch: Sketch
) -> Outline:
    """The circuit passes all of `points`. Lone spots up to `speck` across are ignored."""
    image = read_grid(path, scale, sketch)
    grid, offset, image_edge = image.cropped()
    car_width = min(car.width / grid.cell, max(grid.free.shape))
    size = np.clip(car_width / 2, 1, 2) if speck is None else min(speck / grid.cell + 1e-6, 1e4)
    specks = find_specks(grid.free, grid.occupied, size, car_width)
    labels, count = label_pieces(~grid.free & ~specks)
    if count > MAX_PIECES:
        raise TrackError(_too_many(count, MAX_PIECES))
    layout = Layout(labels, image_edge)
    walls, circuit = find_circuit(layout, grid, car.width / grid.cell, points, sketch)
    lane = trace_lane(layout, walls, circuit, car_width, offset)
    if len(lane.obstacles) > MAX_OBSTACLES:
        raise TrackError(_too_many(len(lane.obstacles), MAX_OBSTACLES), at(image.place(lane.obstacles[0])[0]))
    _explain(sketch, grid, lane, specks, car_width)

    outer = lane.outer if loops.area(lane.outer) > 0 else lane.outer[::-1]
    lines = Line(image.place(outer), "the outer wall"), Line(image.place(lane.inner), "the inner wall")
    outline = between_walls(*lines, noise=_PIXEL_NOISE * grid.cell, start=0j)
    if circuit.choices > 1 and not points:
        sketch.notes.append(
            f"the map allows more than one circuit. The likeliest was taken, "
            f"{loops.stations(outline.centre.points)[-1]:.1f} m long; choose another with {ROUTE_KEYS}."
        )
    return replace(
        outline,
        walls=(image.place(evened(lane.inner)), image.place(evened(outer))),
        obstacles=tuple(Island.inside(image.place(evened(each))) for each in lane.obstacles),
    )


def _too_many(count: int, limit: int) -> str:
    return f"the map has {count:,} occupied spots, and the limit is {limit:,}. Raise track.speck_size."


def _explain(sketch: Sketch, grid: Grid, lane: Lane, specks: Mask, car_width: float) -> None:
    labels = label_pieces(specks & lane.cells)[0] if specks.any() else np.zeros((1, 1), dtype=np.int32)
    rows, columns = np.nonzero(labels)
    sketch.ignored = grid.place((columns + 1j * rows)[np.unique(labels[rows, columns], return_index=True)[1]])
    sketch.closed = gap_ends(grid, lane.closed.only(lane.closed.gaps > car_width))
    if len(sketch.ignored):
        sketch.notes.append(
            f"specks in the lane, ignored: {len(sketch.ignored)}, such as at {coordinates(sketch.ignored[0])}. "
            "If they are real, set track.speck_size = 0."
        )
    if len(sketch.closed):
        sketch.notes.append(
            f"gaps that lead off the circuit, taken as wall: {len(sketch.closed)}, "
            f"such as at {coordinates(sketch.closed[-1].mean())}."
        )
    if lane.obstacles:
        sketch.notes.append(f"spots in the lane, taken as obstacles: {len(lane.obstacles)}.")
