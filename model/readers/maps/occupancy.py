"""A ROS occupancy map as a track: the free space round one circuit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from model import loops
from model.car import Car
from model.obstacles import Island
from model.readers.corridor import between_walls
from model.readers.maps.circuits import Circuit, choose_circuit
from model.readers.maps.dead_ends import far_ends
from model.readers.maps.lane import Lane, evened, narrowest_gap, trace_lane
from model.readers.maps.layout import Layout
from model.readers.maps.passages import SURROUND, Flags, Mask, Passages, cells_of, label_pieces
from model.readers.maps.ros_map import Grid, read_grid
from model.readers.maps.specks import find_specks
from model.readers.outline import Line, Outline, TrackError, at, coordinates
from model.readers.sketch import Sketch

MAX_PIECES = 20_000
MAX_OBSTACLES = 2_000
_PASSABLE = 1.5  # car widths: a narrower gap leaves no room for the margins from the walls
_PIXEL_NOISE = 0.5  # cells: the centre line takes the steps of a slanted wall for noise of this size
_DIVIDER_ROUNDS = 2  # walls side by side in a lane show one after the other, and each round costs a diagram
_CHOOSE = "track.start or track.via"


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
    walls, circuit = _find_circuit(layout, grid, car.width / grid.cell, points, sketch)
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
            f"{loops.stations(outline.centre.points)[-1]:.1f} m long; choose another with {_CHOOSE}."
        )
    return replace(
        outline,
        walls=(image.place(evened(lane.inner)), image.place(evened(outer))),
        obstacles=tuple(Island.inside(image.place(evened(each))) for each in lane.obstacles),
    )


def _too_many(count: int, limit: int) -> str:
    return f"the map has {count:,} occupied spots, and the limit is {limit:,}. Raise track.speck_size."


def _find_circuit(
    layout: Layout, grid: Grid, car_width: float, points: Sequence[complex], sketch: Sketch
) -> tuple[Flags, Circuit]:
    """And which pieces are walls. It asks for less and less room, so that a refusal can say what is missing."""
    cells, origin = [grid.locate(point) for point in points], grid.locate(0j)
    for passable, rows_count, all_walls in (
        (_PASSABLE * car_width, True, False),
        *([(_PASSABLE * car_width, False, True)] if points else []),
        (car_width, False, False),
        (0.0, False, False),
    ):
        walls, rows = layout.find_walls(max(passable, car_width), rows_count)
        walls[1:] |= all_walls
        joined = np.vstack([rows, layout.gaps.pieces[layout.gaps.gaps <= passable]])
        if circuit := choose_circuit(layout, walls, joined, cells, origin):
            break
    else:
        raise _no_loop(layout, grid, points)
    for _ in range(_DIVIDER_ROUNDS if len(points) < 2 else 0):
        dividers = layout.passed_either_way(walls, joined, circuit.infield)
        if not (
            dividers.any() and (simpler := choose_circuit(layout, walls & ~dividers, joined, cells, origin))
        ):
            break
        walls, circuit = walls & ~dividers, simpler
    gap = narrowest_gap(layout, walls, circuit.infield)
    sketch.narrowest = _faces(grid, gap)[0]
    if not passable:
        cure = "Widen it there" if layout.lane_width > car_width else "Check `resolution` and track.scale"
        raise TrackError(
            f"the way round is {gap.gaps[0] * grid.cell:.3g} m wide, narrower than the car "
            f"({car_width * grid.cell:.3g} m). {cure}, or erase what is not a wall from the image.",
            at(sketch.narrowest.mean()),
        )
    longer = None if points else choose_circuit(layout, walls, rows, cells, origin, forgiving=True)
    if longer and longer.loop.lengths.sum() > 1.2 * circuit.loop.lengths.sum():
        gap = narrowest_gap(layout, walls, longer.infield)
        sketch.notes.append(
            f"a longer circuit was passed over: it is only {gap.gaps[0] * grid.cell:.2f} m wide "
            f"at {coordinates(grid.place(gap.middles)[0])}."
        )
    return walls, circuit


def _no_loop(layout: Layout, grid: Grid, points: Sequence[complex]) -> TrackError:
    for point in points:
        cell, (height, width) = grid.locate(point), layout.labels.shape
        inside = 0 <= cell.real <= width - 1 and 0 <= cell.imag <= height - 1
        if not inside or layout.labels[cells_of(np.array([cell]))]:
            return TrackError(f"this point of {_CHOOSE} is not in the map's free space.", at(point))
    if points and layout.count > SURROUND + 1:
        return TrackError(
            f"no one circuit passes all the points of {_CHOOSE}. Put each in the middle of its lane.",
            at(points[-1]),
        )
    one, other = grid.place(np.array(far_ends(layout.labels == 0)))
    return TrackError(
        f"the map has no closed ring of free space: it ends here and at {coordinates(other)}, with no wall to "
        "drive round between. Erase what blocks the lane, or draw the missing wall; unknown cells block it too. "
        "To lap small obstacles in an open room, give track.via.",
        at(one),
    )


def _faces(grid: Grid, gaps: Passages) -> loops.Points:
    """(n, 2): the ends of each gap, on the faces of its cells."""
    across = np.exp(1j * np.angle(np.diff(gaps.ends)))
    return grid.place(gaps.ends + across * np.array([0.5, -0.5]))


def _explain(sketch: Sketch, grid: Grid, lane: Lane, specks: Mask, car_width: float) -> None:
    labels = label_pieces(specks & lane.cells)[0] if specks.any() else np.zeros((1, 1), dtype=np.int32)
    rows, columns = np.nonzero(labels)
    sketch.ignored = grid.place((columns + 1j * rows)[np.unique(labels[rows, columns], return_index=True)[1]])
    sketch.closed = _faces(grid, lane.closed.only(lane.closed.gaps > car_width))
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
