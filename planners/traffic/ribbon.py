"""The track in its own coordinates, station and offset, with the lap that a racing car would drive on it."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.course import Course
from viarace.model.field import Field, measure_points, station
from viarace.model.state import Floats
from viarace.model.support.jit import inlined

# The columns of its table. LEFT and RIGHT are the offsets of the walls; LINE, PACE and DISTANCE are the offset,
# the speed and the distance so far of the typical lap.
X, Y, DIRECTION, CURVATURE, LEFT, RIGHT, LINE, PACE, DISTANCE = range(9)

_SPACING = 0.02  # m between rows, for the 1:43 car


class Ribbon(NamedTuple):
    field: Field
    table: Floats  # (rows + 1, columns): the last row is the first one, a lap later
    spacing: float


def build_ribbon(course: Course, lap: Floats | None) -> Ribbon:
    track, count = course.track, math.ceil(course.track.length / (_SPACING * course.car.scale.length))
    stations = np.linspace(0, track.length, count + 1)
    x, y, cos, sin, curvature, left, right = (
        np.interp(stations, track.stations[:-1], column, period=track.length)
        for column in (*track.centre.T, *track.tangents.T, track.curvature, track.left, track.right)
    )
    centre, normals = x + 1j * y, 1j * (cos + 1j * sin)
    line, pace = (left - right) / 2, np.full(count + 1, course.car.scale.speed)
    if lap is not None:
        places = measure_points(course.field, lap[:, :2].copy())[1]
        points, pace = (
            np.interp(stations, places, values, period=track.length)
            for values in (lap[:, 0] + 1j * lap[:, 1], np.hypot(lap[:, 3], lap[:, 4]))
        )
        line, pace = _smoothed(((points - centre) / normals).real), _smoothed(pace)
    distance = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(centre + line * normals)))])
    columns = [x, y, np.unwrap(np.arctan2(sin, cos)), curvature, left, -right, line, pace, distance]
    return Ribbon(course.field, np.column_stack(columns), track.length / count)


def _smoothed(values: Floats) -> Floats:
    """A lap of modes is made of steps."""
    window = np.hanning(15)
    return np.convolve(np.pad(values[:-1], (7, 8), "wrap"), window / window.sum(), "valid")


@inlined
def look_up(table: Floats, spacing: float, at: float, column: int) -> float:
    """A column of a table with a ribbon's rows, at a station."""
    place = (at / spacing) % (len(table) - 1)
    row = min(int(place), len(table) - 2)
    return table[row, column] + (place - row) * (table[row + 1, column] - table[row, column])


@inlined
def value_at(ribbon: Ribbon, at: float, column: int) -> float:
    return look_up(ribbon.table, ribbon.spacing, at, column)


@inlined
def place_of(ribbon: Ribbon, at: float, offset: float) -> tuple[float, float]:
    direction = value_at(ribbon, at, DIRECTION)
    x, y = value_at(ribbon, at, X), value_at(ribbon, at, Y)
    return x - offset * math.sin(direction), y + offset * math.cos(direction)


@inlined
def locate(ribbon: Ribbon, x: float, y: float) -> tuple[float, float]:
    """The station and the offset of a point; NaN far from the track."""
    at = station(ribbon.field, x, y)
    if not math.isfinite(at):
        return math.nan, math.nan
    direction = value_at(ribbon, at, DIRECTION)
    dx, dy = x - value_at(ribbon, at, X), y - value_at(ribbon, at, Y)
    return at, dy * math.cos(direction) - dx * math.sin(direction)
