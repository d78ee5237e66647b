"""Cuts drives into short windows of free running, each of which the model must predict from its start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from model.course import Course
from model.field import measure_points
from model.state import Floats
from tools.identification.drive_log import DriveLog

MOST_DELAY = 0.3  # s from command to seen motion
# For the 1:43 car.
DURATION = 0.4  # s: many times the tyres' response, yet too short for a slide to run away from its model
_LEAST_SPEED = 0.4  # m/s: slower than this the model is only a blend
_MOST_SPEED = 10.0  # m/s

_LEAST_POSES, _MOST_POSES = 8, 48
_OPENING = 7  # poses from which a window's first state is guessed
_LONGEST_GAP = 0.25  # of a window


class Windows(NamedTuple):
    """A short window is padded with its last pose."""

    times: Floats  # (w, n)
    poses: Floats  # (w, n, 3)
    counted: NDArray[np.bool_]  # (w, n): false for padding
    starts: Floats  # (w, 6): the state at each first time, as far as it is known
    log: Floats  # the commands of all drives, one drive after another

    def pick(self, chosen: NDArray[np.bool_] | slice) -> Self:
        return type(self)(*(np.ascontiguousarray(part[chosen]) for part in self[:-1]), self.log)  # type: ignore[call-arg, arg-type]

    @property
    def seconds(self) -> float:
        return float(np.ptp(self.times, axis=1).sum())


def cut(drives: Sequence[tuple[DriveLog, Course]]) -> Windows:
    times, poses, counted, starts, logs = [], [], [], [], []
    shift = 0.0
    for drive_log, course in drives:
        for indices, start in _free_runs(drive_log, course):
            padded = np.pad(indices, (0, _MOST_POSES - len(indices)), mode="edge")
            times.append(drive_log.times[padded] + shift)
            poses.append(drive_log.poses[padded])
            counted.append(np.arange(_MOST_POSES) < len(indices))
            starts.append(start)
        logs.append(drive_log.log[1:] + np.array([shift, 0.0, 0.0]))
        shift = logs[-1][:, 0].max(initial=shift) + 2 * MOST_DELAY
    shape = (len(times), _MOST_POSES)
    return Windows(
        np.reshape(times, shape),
        np.reshape(poses, (*shape, 3)),
        np.reshape(counted, shape).astype(bool),
        np.reshape(starts, (-1, 6)),
        np.concatenate(logs),
    )


def _free_runs(drive_log: DriveLog, course: Course) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    times, poses, log, doubts = drive_log
    scale = course.car.scale
    duration = DURATION * scale.time
    clearances = measure_points(course.field, np.ascontiguousarray(poses[:, :2]))[0]
    near = clearances < course.violation_clearance
    touching = near & (np.roll(near, 1) | np.roll(near, -1))  # a single pose there is an outlier
    first = 0
    while first < len(times) and times[first] + duration < log[-1, 0]:
        begin, end = times[first], int(np.searchsorted(times, times[first] + duration))
        indices = np.arange(first, end, -(-(end - first) // _MOST_POSES))
        usable = (
            len(indices) >= _LEAST_POSES
            and np.diff(times[indices], append=begin + duration).max() < _LONGEST_GAP * duration
            and not touching[first:end].any()
            and not ((doubts > begin - MOST_DELAY) & (doubts < begin + duration + MOST_DELAY)).any()
        )
        if usable:
            start, finish = (_state(times[some], poses[some]) for some in (indices, indices[-_OPENING:]))
            usable = all(_LEAST_SPEED < state[3] / scale.speed < _MOST_SPEED for state in (start, finish))
        if usable:
            yield indices, start
        first = end if usable else first + 1 + (end - first) // 8


def _state(times: Floats, poses: Floats) -> Floats:
    """At the first of some poses, by medians of slopes, which an outlier does not move."""
    times, poses = times[:_OPENING] - times[0], poses[:_OPENING]
    earlier, later = np.triu_indices(len(times), 1)
    spans = times[later] - times[earlier]
    facing = np.exp(1j * poses[:, 2])
    yaw_rate = np.median(np.angle(facing[later] / facing[earlier]) / spans)
    heading = np.angle(_median(facing * np.exp(-1j * yaw_rate * times)))
    places = poses[:, 0] + 1j * poses[:, 1]
    midway = np.exp(1j * (heading + yaw_rate * (times[later] + times[earlier]) / 2))
    velocity = _median((places[later] - places[earlier]) / spans / midway)
    place = _median(places - velocity * times * np.exp(1j * (heading + yaw_rate * times / 2)))
    return np.array([place.real, place.imag, heading, velocity.real, velocity.imag, yaw_rate])


def _median(points: NDArray[np.complexfloating]) -> complex:
    return complex(np.median(points.real), np.median(points.imag))
