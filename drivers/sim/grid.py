"""The starting grid."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

_SPACING = 3.0  # lengths of the longest car: room to steer round one that does not start
_STAGGER = 0.4  # of the room to either side
_LONGEST = 0.5  # of a lap: further back, a car would count as ahead


def line_up(courses: Mapping[str, Course], front: Pose) -> list[Pose]:
    """A place for each named car: the first at `front`, the others behind it, to the left and right in turn."""
    first = next(iter(courses.values()))
    spacing = _SPACING * max(course.car.length for course in courses.values())
    start, behind, poses = first.station(front.x, front.y), 0.0, [front]
    for number, (name, course) in enumerate(itertools.islice(courses.items(), 1, None), 2):
        behind += spacing
        while not _is_free(course, pose := _slot(course, start - behind, number % 2), poses, spacing):
            behind += spacing / 8
            if behind > _LONGEST * course.track.length:
                break
        if behind > _LONGEST * course.track.length:
            raise InputError(
                f"cars[{number}] ({name}) does not fit on the grid: half a lap of this track has room for "
                f"only {number - 1}. Race fewer cars, or on a longer track"
            )
        poses.append(pose)
    return poses


def _slot(course: Course, station: float, on_the_right: int) -> Pose:
    track = course.track
    left, right = (
        float(np.interp(station, track.stations[:-1], side, period=track.length))
        for side in (track.left, track.right)
    )
    room = max((left + right) / 2 - course.planning_clearance, 0.0)
    return track.pose_at(station, (left - right) / 2 + _STAGGER * room * (-1 if on_the_right else 1))


def _is_free(course: Course, pose: Pose, taken: list[Pose], spacing: float) -> bool:
    ahead = (share * course.car.length for share in (-0.5, 0.0, 0.5, 1.0))
    points = [(pose.x + d * math.cos(pose.heading), pose.y + d * math.sin(pose.heading)) for d in ahead]
    clear = all(course.clearance(*point) >= course.planning_clearance for point in points)
    return clear and math.dist(pose[:2], taken[-1][:2]) > 0.8 * spacing
