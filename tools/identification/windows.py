"""Cuts drives into short windows of free running, each of which the model must predict from its start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from viarace.model.car import Scale
from viarace.model.state import Floats
from viarace.runtime.lab import Lab
from viarace.tools.identification.drive_log import DriveLog
from viarace.tools.identification.marker import at_centre

MOST_DELAY = 0.3  # s from command to seen motion
HORIZON = 0.4  # s of prediction by which a model is judged
SMOOTHING = 0.1  # s to either side of a prediction's start, in which the poses show the car's state
# For the 1:43 car.
_DURATION = 0.4  # s: many times the tyres' response, yet too short for a slide to diverge from its model
_LEAST_SPEED = 0.4  # m/s: slower than this the model is only a blend
_MOST_SPEED = 10.0  # m/s

_LEAST_POSES, _MOST_POSES = 8, 40
_LEAST_SMOOTHED = 3  # poses
_OPENING = 7  # poses from which a window's first state is guessed
_LONGEST_GAP = 0.25  # of a window


class Windows(NamedTuple):
    """A short window is padded with its last pose."""

    times: Floats  # (w, n)
    poses: Floats  # (w, n, 3), of the marker
    counted: NDArray[np.bool_]  # (w, n): false for padding
    starts: Floats  # (w, 6): the state at each first time, as far as it is known
    log: Floats  # the commands of all drives, one drive after another

    def pick(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return type(self)(
            self.times[chosen], self.poses[chosen], self.counted[chosen], self.starts[chosen], self.log
        )

    def thinned(self, most: int) -> Self:
        return self.pick(_evenly(0, len(self.times), most))

    @property
    def seconds(self) -> float:
        """Counted once where windows overlap."""
        firsts, lasts = self.times[:, 0], self.times[:, -1]
        return float((np.minimum(lasts, np.append(firsts[1:], np.inf)) - firsts).sum())


def duration(scale: Scale) -> float:
    return max(_DURATION * scale.time, SMOOTHING + HORIZON + 0.005)


def cut(lab: Lab, drives: Sequence[DriveLog], stride: float = 1.0) -> Windows:
    """Each window starts `stride` of its duration after the last one. The drives' poses are the marker's."""
    times, poses, counted, starts, logs = [], [], [], [], []
    end = 0.0
    for drive in drives:
        shift = end + 2 * MOST_DELAY - drive.log[0, 0]
        centred = drive._replace(poses=at_centre(drive.poses, lab.camera.marker))
        for indices, start in _free_runs(centred, lab.car.scale, stride):
            padded = np.pad(indices, (0, _MOST_POSES - len(indices)), mode="edge")
            times.append(drive.times[padded] + shift)
            poses.append(drive.poses[padded])
            counted.append(np.arange(_MOST_POSES) < len(indices))
            starts.append(start)
        logs.append(drive.log + np.array([shift, 0.0, 0.0]))
        end = logs[-1][-1, 0]
    shape = (len(times), _MOST_POSES)
    return Windows(
        np.reshape(times, shape),
        np.reshape(poses, (*shape, 3)),
        np.reshape(counted, shape).astype(bool),
        np.reshape(starts, (-1, 6)),
        np.concatenate(logs),
    )


def _free_runs(drive: DriveLog, scale: Scale, stride: float) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    times, poses, log, doubts = drive
    length, first = duration(scale), 0
    while first < len(times) and (finish := times[first] + length) < log[-1, 0]:
        end = int(np.searchsorted(times, finish))
        indices = _evenly(first, end, _MOST_POSES)
        earliest, latest = np.searchsorted(doubts, [times[first] - MOST_DELAY, finish + MOST_DELAY])
        usable = (
            len(indices) >= _LEAST_POSES
            and times[indices[_LEAST_SMOOTHED - 1]] - times[first] < 1.2 * SMOOTHING
            and np.abs(times[indices] - times[first] - SMOOTHING - HORIZON).min() < 0.4 * SMOOTHING
            and np.ptp(poses[indices, :2], axis=0).max() > _LEAST_SPEED * scale.speed * length / 4
            and np.diff(times[indices], append=finish).max() < _LONGEST_GAP * length
            and earliest == latest
        )
        if usable:
            start, last = (_state(times[some], poses[some]) for some in (indices, indices[-_OPENING:]))
            usable = all(_LEAST_SPEED < state[3] / scale.speed < _MOST_SPEED for state in (start, last))
        if usable:
            yield indices, start
        first += max(round((stride if usable else 1 / 8) * (end - first)), 1)


def _evenly(first: int, end: int, most: int) -> NDArray[np.intp]:
    return np.linspace(first, end - 1, min(end - first, most)).round().astype(np.intp)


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
