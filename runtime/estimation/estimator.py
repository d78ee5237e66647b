"""Which poses to believe.

A pose that fits the car's motion corrects it. One that does not starts or feeds a rival hypothesis, which
takes over once it has proved itself: quickly if the car was only knocked, and slowly if it claims to be
somewhere else, because that is also how another car's body looks.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from drivers.interfaces import Sighting
from model.course import Course
from model.state import Command, Condition, Pose, State
from runtime.estimation.frame_clock import FrameClock
from runtime.estimation.hypothesis import EstimatorSettings, Filter, Hypothesis

_GATE = 36.0  # squared Mahalanobis distance; chance alone passes it once in ten million poses
_SURPRISE = 14.0  # a pose that fits worse than this teaches nothing about the car's condition
_PROOF = 4  # poses that a rival needs
_LATE = 0.004  # s from which a frame's own delay is worth considering
_COASTING = 0.06  # s of silence after which the filter is carried forward, so that no step has far to predict
_SETTLING = 0.25  # s for which a car that turns up elsewhere must have been seen there
# For the 1:43 car.
_KNOCK = 0.12  # m from the prediction within which a rival is the same car, knocked
_MOVING = 0.25  # m/s at which a car can neither stop dead nor turn round between two frames
_STILL = 0.08  # m/s


class Belief(NamedTuple):
    now: State
    ahead: State  # when a command that is sent now will act
    condition: Condition
    extra_delay: float  # s by which the true delay exceeds camera.latency + link.latency
    age: float  # s since the last usable pose arrived
    pose: Pose  # that pose
    rejected: int  # poses so far


class Estimator:
    def __init__(
        self, course: Course, settings: EstimatorSettings, camera_latency: float, link_latency: float
    ) -> None:
        self._filter = Filter(course, settings, link_latency, camera_latency + link_latency)
        self._scale, self._camera_latency, self._link_latency = course.car.scale, camera_latency, link_latency
        self._clock = FrameClock()
        self._car: Hypothesis | None = None
        self._rival: Hypothesis | None = None
        self._rival_since = self._seen = -math.inf
        self._pose = Pose(math.nan, math.nan, math.nan)
        self._was_moving = False
        self._rejected = 0

    def commanded(self, command: Command, sent: float) -> None:
        self._filter.commanded(command, sent)

    def update(self, sightings: Iterable[Sighting], now: float, lag: float = 0.0) -> Belief | None:
        """None until the car has been seen. The next command will leave about `lag` after `now`."""
        for sighting in sightings:
            self._rejected += not self._consider(sighting)
        if (car := self._car) is None:
            return None
        if car.time < (settled := now - self._camera_latency - 3 * _COASTING) - _COASTING:
            car = self._car = self._filter.predicted(car, settled)
        present = self._filter.state_at(car, now)
        ahead = self._filter.state_at(car, now + lag + self._link_latency + car.extra_delay)
        return Belief(
            present, ahead, car.condition, car.extra_delay, now - self._seen, self._pose, self._rejected
        )

    def _consider(self, sighting: Sighting) -> bool:
        pose = Pose(sighting.x, sighting.y, sighting.heading)
        if not math.isfinite(sum(pose) * 1e290) or self._clock.is_old(sighting.frame, sighting.arrived):
            return False
        if pose == self._pose and self._was_moving:  # a tracker that has lost the car may repeat itself
            return False
        due, fitted = sighting.arrived, None
        if self._car is not None:
            fitted = self._fit(self._car, pose, due)
            if (late := self._clock.lateness(sighting.frame, due)) > _LATE:
                delayed = self._fit(self._car, pose, due - late)
                # Standing still, both fit alike, and the frame had best be taken as fresh.
                due, fitted = (due - late, delayed) if delayed.misfit < fitted.misfit - 1 else (due, fitted)
        if fitted is None or not fitted.misfit < _GATE:
            due, fitted = sighting.arrived, self._challenge(pose, sighting.arrived)
        if fitted is None:
            return False
        travelled = math.dist(pose[:2], self._pose[:2])
        self._was_moving = travelled > 0 and fitted.state.speed > _MOVING * self._scale.speed
        self._car, self._rival, self._pose, self._seen = fitted, None, pose, max(due, self._seen)
        self._clock.note(sighting.frame, due)
        return True

    def _fit(self, car: Hypothesis, pose: Pose, arrived: float) -> Hypothesis:
        expected = self._filter.predicted(car, arrived - self._camera_latency)
        if (
            math.cos(pose.heading - expected.mean[2]) < -0.8
            and self._was_moving
            and arrived - self._seen < 2 * _COASTING
        ):
            pose = pose._replace(heading=pose.heading + math.pi)  # the tracker has the markers back to front
        fitted = self._filter.corrected(expected, pose, learn=car.poses > 5 * _PROOF)
        return self._filter.corrected(expected, pose, learn=False) if fitted.misfit > _SURPRISE else fitted

    def _challenge(self, pose: Pose, arrived: float) -> Hypothesis | None:
        """Gives the pose to the rival, and returns the rival if it has won."""
        time, rival = arrived - self._camera_latency, self._rival
        if rival is not None and time - rival.time < 2 * _COASTING:
            rival = self._filter.corrected(self._filter.predicted(rival, time), pose, learn=False)
        if rival is None or rival is self._rival or not rival.misfit < _GATE:
            rival, self._rival_since = self._filter.start(pose, time, self._car), arrived
        self._rival = rival
        if rival.poses < _PROOF:
            return None
        if self._car is None:
            return rival
        expected, scale = self._filter.state_at(self._car, time), self._scale
        doubt = math.sqrt(self._car.covariance[0, 0] + self._car.covariance[1, 1])
        knocked = math.dist(pose[:2], expected[:2]) < _KNOCK * scale.length + 3 * min(
            doubt, _KNOCK * scale.length
        )
        at_rest = max(rival.state.speed, expected.speed) < _STILL * scale.speed
        return rival if knocked or (at_rest and arrived - self._rival_since > _SETTLING) else None
