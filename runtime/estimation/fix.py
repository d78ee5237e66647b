"""The fix, which is the hypothesis that is taken for the car, and whether a pose continues it."""

import math
from typing import NamedTuple

from viarace.drivers.interfaces import Sighting
from viarace.model.car import VIOLATION_MARGIN
from viarace.model.course import Course
from viarace.model.state import FullState, Pose
from viarace.runtime.estimation.frame_clock import FrameClock
from viarace.runtime.estimation.hypothesis import GATE, SURPRISE, Filter, Hypothesis

_WILD = 4 * GATE  # a pose that fits worse than this says nothing about the camera's noise
_SETTLED = 20  # poses before the car's condition is learned
_LATE = 0.004  # s from which a frame's own delay is worth considering
DOUBTFUL = 0.1  # s of silence after which even an outlier fits
# For the 1:43 car.
KNOCK = 0.08  # m by which a blow may move it between two frames
MOVING = 0.25  # m/s at which it can neither stop dead nor turn round between two frames
STILL = 0.08  # m/s
_DRIFT = 0.06  # of the distance driven unseen, by which the prediction may be out


class Fix(NamedTuple):
    hypothesis: Hypothesis
    pose: Pose  # the last that was taken
    speed: float  # of the car then
    seen: float  # when the last confirmed pose arrived
    taken: float  # when the last pose arrived, confirmed or not

    def moved(self, fitted: Hypothesis, pose: Pose, due: float) -> "Fix":
        """The filter lags behind a hand that brings the car to rest, so the poses bound its speed."""
        pace = math.dist(pose[:2], self.pose[:2]) / max(due - self.taken, 1e-3)
        return Fix(fitted, pose, min(fitted.state.speed, pace), max(due, self.seen), due)


class Follower:
    def __init__(self, course: Course, model: Filter, camera_latency: float) -> None:
        self.latency = camera_latency
        self._course, self._scale, self._filter, self._clock = course, course.car.scale, model, FrameClock()

    def expected(self, fix: Fix, arrived: float) -> FullState:
        """What a pose that arrives then should show."""
        time = arrived - self.latency
        return self._filter.state_at(self._filter.sensed(fix.hypothesis, time), time)

    def is_stale(self, fix: Fix | None, sighting: Sighting) -> bool:
        """An overtaken frame, or a repeat. A tracker that has lost the car may repeat itself, but one without
        noise also does while the car stands."""
        if self._clock.is_old(sighting.frame, sighting.arrived):
            return True
        if fix is None or sighting[1:4] != fix.pose:
            return False
        at_a_wall = self._course.gap(*fix.pose) < VIOLATION_MARGIN
        if fix.speed > MOVING * self._scale.speed and not at_a_wall:
            return True
        return self.expected(fix, sighting.arrived).speed > STILL * self._scale.speed

    def is_expected(self, fix: Fix, pose: Pose, arrived: float) -> bool:
        """After a silence: whether the pose is where the car's commands should have taken it."""
        if arrived - fix.seen < DOUBTFUL:
            return True
        blind = fix.speed * min(arrived - fix.seen, fix.speed / self._course.car.braking)
        error = math.dist(pose[:2], self.expected(fix, arrived)[:2])
        return error < KNOCK * self._scale.length + _DRIFT * blind

    def fit(self, fix: Fix, sighting: Sighting) -> tuple[float, Hypothesis] | None:
        """When the pose was due, and the corrected hypothesis; None if it does not fit.

        A frame that is late by its number may show an earlier moment.
        """
        pose, due = Pose(*sighting[1:4]), sighting.arrived
        if not self.is_expected(fix, pose, due):
            return None
        fitted = self._corrected(fix.hypothesis, pose, due)
        if (late := self._clock.lateness(sighting.frame, due)) > _LATE:
            delayed = self._corrected(fix.hypothesis, pose, due - late)
            if delayed.misfit < fitted.misfit - 1:  # at rest both fit alike, and it had best count as fresh
                due, fitted = due - late, delayed
        if fitted.misfit < _WILD:
            self._filter.note_misfit(fitted)
        return (due, fitted) if fitted.misfit < GATE else None

    def note(self, frame: int | None, due: float) -> None:
        """A frame that was taken."""
        self._clock.note(frame, due)

    def _corrected(self, car: Hypothesis, pose: Pose, arrived: float) -> Hypothesis:
        expected = self._filter.predicted(car, arrived - self.latency)
        heading, vx = expected.mean[2:4].tolist()
        if math.cos(pose.heading - heading) < -0.8 and vx > MOVING * self._scale.speed:
            pose = pose._replace(heading=pose.heading + math.pi)  # the tracker has the markers back to front
        fitted = self._filter.corrected(expected, pose, learn=car.poses > _SETTLED)
        return self._filter.corrected(expected, pose, learn=False) if fitted.misfit > SURPRISE else fitted
