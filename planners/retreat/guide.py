"""The guide: a lap inside the kernel, eased off the walls. It draws the end of a retreat round each bend."""

import math

import numpy as np

from viarace.model.course import Course
from viarace.model.field import Field, measure_points, station
from viarace.model.state import Floats
from viarace.model.support.jit import inlined

_ROWS_PER_RADIUS = 8  # of the car's turning circle


def build_guide(course: Course, lap: Floats | None) -> Floats:
    """x, y, the direction's cosine and sine, and speed, at even stations. Without a `lap`, the track's middle."""
    track, car = course.track, course.car
    count = math.ceil(_ROWS_PER_RADIUS * track.length / car.turning_radius)
    middle = track.centre + track.normals * (track.left - track.right)[:, None] / 2
    known = np.ascontiguousarray(middle if lap is None else lap[:, :2])
    stations = np.linspace(0, track.length, count, endpoint=False)
    speeds = np.full(len(known), car.scale.speed) if lap is None else np.hypot(lap[:, 3], lap[:, 4])
    places = measure_points(course.field, known)[1]
    points = np.interp(stations, places, known @ [1, 1j], period=track.length)
    speeds = np.interp(stations, places, speeds, period=track.length)

    def clearances(at: Floats) -> Floats:
        return measure_points(course.field, np.column_stack([at.real, at.imag]))[0]

    # The kernel keeps only the centre clear, and a body at an angle reaches as far as its corners.
    wanted, probe = math.hypot(car.length, car.width) / 2 + course.planning_clearance / 2, car.width / 4
    for _ in range(3):
        away = sum(
            side * (clearances(points + probe * side) - clearances(points - probe * side)) for side in (1, 1j)
        )
        points = points + _smoothed(away / (4 * probe) * np.maximum(wanted - clearances(points), 0.0))
    directions = _smoothed(np.roll(points, -1) - np.roll(points, 1))
    directions /= np.abs(directions)
    return np.column_stack([points.real, points.imag, directions.real, directions.imag, _smoothed(speeds)])


def _smoothed(values: Floats) -> Floats:
    window = np.hanning(_ROWS_PER_RADIUS + 1)
    return np.convolve(np.pad(values, _ROWS_PER_RADIUS // 2, "wrap"), window / window.sum(), "valid")


@inlined
def guide_row(field: Field, guide: Floats, x: float, y: float) -> int:
    """The row that is level with a point."""
    laps = station(field, x, y) / field.length
    return int(laps * len(guide) + 0.5) % len(guide) if math.isfinite(laps) else 0


@inlined
def point_ahead(guide: Floats, row: int, x: float, y: float, distance: float) -> tuple[float, float]:
    """The first point from `row` on that lies this far ahead of (x, y), along the guide's direction there."""
    ahead = (guide[row, 0] - x) * guide[row, 2] + (guide[row, 1] - y) * guide[row, 3]
    for _ in range(len(guide)):
        before, row = row, (row + 1) % len(guide)
        ahead += math.hypot(guide[row, 0] - guide[before, 0], guide[row, 1] - guide[before, 1])
        if not ahead < distance:
            break
    return guide[row, 0], guide[row, 1]
