"""An easy way round the track: near the middle, and wide where a bend is tight."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from viarace.model.course import Course
from viarace.model.field import measure_points
from viarace.model.state import Floats
from viarace.model.support.errors import InputError
from viarace.model.track import Track

# For the 1:43 car.
_SPACING = 0.02  # m
_EASE = 0.17  # m: the length over which bends are opened out

_ROOM_USED = 0.45  # of that on either side of the middle


def easy_lane(course: Course) -> Track:
    """Its points lie abreast of the track's own, at even steps of station."""
    track, length = course.track, course.car.scale.length
    count = int(track.length / (_SPACING * length))
    stations = np.linspace(0, track.length, count, endpoint=False)

    def sampled(values: Floats) -> Floats:
        return np.interp(stations, track.stations[:-1], values, period=track.length)

    curvature, middle = sampled(track.curvature), sampled(track.left - track.right) / 2
    room = np.maximum(sampled(track.widths) / 2 - course.violation_clearance, 0) * _ROOM_USED
    # Moving n to the left adds n'' + curvature^2 n to the curvature, whose square is to be least.
    second = sparse.diags_array(
        [1.0, 1.0, -2.0, 1.0, 1.0], offsets=[1 - count, -1, 0, 1, count - 1], shape=(count,) * 2
    )
    bending = second / stations[1] ** 2 + sparse.diags_array(curvature**2)
    pull = (_EASE * length) ** -4
    offsets = spsolve(
        (bending.T @ bending + pull * sparse.eye_array(count)).tocsc(), pull * middle - bending.T @ curvature
    )
    offsets = middle + room * np.tanh((offsets - middle) / np.maximum(room, 1e-9))
    points = np.column_stack(
        [sampled(track.centre[:, i]) + offsets * sampled(track.normals[:, i]) for i in (0, 1)]
    )
    clearances = measure_points(course.field, points)[0]
    if clearances.min() < course.planning_clearance:
        raise InputError(
            f"{track.name}: the middle of the track is not clear {track.place(stations[clearances.argmin()])}; "
            "take the obstacles off it and out of track.obstacles, or identify from a recorded race"
        )
    return Track(points, clearances, clearances)
