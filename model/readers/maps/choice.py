"""The circuit that the car can drive, or the place and the reason why there is none."""

from collections.abc import Sequence

import numpy as np

from viarace.model import loops
from viarace.model.readers.maps.circuits import Circuit, choose_circuit
from viarace.model.readers.maps.dead_ends import far_ends
from viarace.model.readers.maps.lane import narrowest_gap
from viarace.model.readers.maps.layout import Layout
from viarace.model.readers.maps.passages import SURROUND, Flags, Passages, cells_of
from viarace.model.readers.maps.ros_map import Grid
from viarace.model.readers.outline import TrackError, at, coordinates
from viarace.model.readers.sketch import Sketch

_PASSABLE = 1.5  # car widths: a narrower gap leaves no room for the margins from the walls
_DIVIDER_ROUNDS = 2  # walls side by side in a lane show one after the other, and each round costs a diagram
ROUTE_KEYS = "track.start or track.via"


def find_circuit(
    layout: Layout, grid: Grid, car_width: float, points: Sequence[complex], sketch: Sketch
) -> tuple[Flags, Circuit]:
    """Whether each piece is a wall, and the circuit. Asking for ever less room finds where it is too narrow."""
    cells, origin = [grid.locate(point) for point in points], grid.locate(0j)
    # The widest gap that counts as shut; whether a row of posts is a wall; whether every obstacle is one.
    attempts = [(_PASSABLE * car_width, True, False), (car_width, False, False), (0.0, False, False)]
    if len(points) > 1:
        attempts.insert(1, (_PASSABLE * car_width, False, True))
    for passable, rows_count, all_walls in attempts:
        walls, rows = layout.find_walls(max(passable, car_width), rows_count)
        walls[1:] |= all_walls
        joined = np.vstack([rows, layout.gaps.pieces[layout.gaps.gaps <= passable]])
        if circuit := choose_circuit(layout, walls, joined, cells, origin):
            break
    else:
        raise _no_loop(layout, grid, points)
    for _ in range(_DIVIDER_ROUNDS if len(points) < 2 else 0):
        dividers = layout.passed_either_way(walls, joined, circuit.infield)
        simpler = choose_circuit(layout, walls & ~dividers, joined, cells, origin) if dividers.any() else None
        if not simpler or (simpler.infield != circuit.infield)[walls & ~dividers].any():
            break
        walls, circuit = walls & ~dividers, simpler
    gap = narrowest_gap(layout, walls, circuit.infield)
    sketch.narrowest = gap_ends(grid, gap)[0]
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
            return TrackError(f"this point of {ROUTE_KEYS} is not in the map's free space.", at(point))
    if len(points) > 1 and layout.count > SURROUND + 1:
        return TrackError(
            f"no one circuit passes all the points of {ROUTE_KEYS}. Put each in the middle of its lane.",
            at(points[-1]),
        )
    one, other = grid.place(np.array(far_ends(layout.labels == 0)))
    return TrackError(
        f"the map has no closed ring of free space: it ends here and at {coordinates(other)}, with no wall to "
        "drive round between. Erase what blocks the lane, or draw the missing wall; unknown cells block it too. "
        "To lap small obstacles in an open room, give track.via.",
        at(one),
    )


def gap_ends(grid: Grid, gaps: Passages) -> loops.Points:
    """(n, 2): the ends of each gap, on the faces of its cells."""
    across = np.exp(1j * np.angle(np.diff(gaps.ends)))
    return grid.place(gaps.ends + across * np.array([0.5, -0.5]))
