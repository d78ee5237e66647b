"""A drill's places, on whichever track it is run."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.tools.drills.drill import Drill, Place, Spot

# For the 1:43 car.
_RUN_UP = 3.5  # m in which it reaches racing speed from rest, and joins a racing line
_STRAIGHT, _BEND = 1.6, 0.6  # m of track over which the two named places are judged
_OFFSETS = 201  # that are tried across the track, to find the room that obstacles leave


def station_of(course: Course, place: Place) -> float:
    """The straight and the bend begin where the track goes on to turn least and most."""
    track = course.track
    if not isinstance(place, str):
        return place * track.length
    stretch = min((_BEND if place == "bend" else _STRAIGHT) * course.car.scale.length, track.length / 4)
    points = max(round(len(track.centre) * stretch / track.length), 1)
    turning = uniform_filter1d(np.abs(track.curvature), points, mode="wrap").round(3)
    middle = turning.argmax() if place == "bend" else turning.argmin()
    return float(track.stations[middle] - stretch / 2) % track.length


def pose_of(course: Course, spot: Spot) -> Pose:
    """Sides are shares of the widest gap that walls and obstacles leave for the car."""
    track, station = course.track, station_of(course, spot.place)
    left, right = (np.interp(station, track.stations[:-1], side) for side in (track.left, track.right))
    offsets = np.linspace(course.contact_clearance - right, left - course.contact_clearance, _OFFSETS)
    x, y, heading = track.pose_at(station)
    xs, ys = x - offsets * np.sin(heading), y + offsets * np.cos(heading)
    touching = -0.02 * course.contact_clearance
    free = [course.gap(*point, heading + spot.angle) > touching for point in zip(xs, ys, strict=True)]
    gaps = np.flatnonzero(np.diff([False, *free, False])).reshape(-1, 2)
    first, beyond = max(gaps.tolist(), key=lambda gap: gap[1] - gap[0], default=(0, _OFFSETS))
    low, high = offsets[first], offsets[beyond - 1]
    pose = track.pose_at(station, float(low + high + spot.side * (high - low)) / 2)
    return pose._replace(heading=heading + spot.angle)


def start_of(course: Course, drill: Drill) -> Pose | None:
    """Where the simulated car begins: by default a run-up before the first place, else where a race does."""
    places = [fault.place for fault in drill.faults if fault.place is not None]
    if drill.start is not None or not places:
        return None if drill.start is None else pose_of(course, drill.start)
    length = course.track.length
    run_up = min(_RUN_UP * course.car.scale.length, length / 2)
    return pose_of(course, Spot(place=(station_of(course, places[0]) - run_up) / length % 1))
