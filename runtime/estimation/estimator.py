"""Which poses to believe.

A pose that fits the car's motion corrects it. One that does not starts or feeds a candidate hypothesis, which
takes over once it has proved itself: quickly if the car could have got there by itself, and slowly if that
took a hand, because it is also how another car's body looks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from viarace.drivers.interfaces import Sighting
from viarace.model.belief import Belief
from viarace.model.car import VIOLATION_MARGIN
from viarace.model.course import Course
from viarace.model.state import Command, Pose
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation.frame_clock import FrameClock
from viarace.runtime.estimation.hypothesis import SURPRISE, Filter, Hypothesis
from viarace.runtime.estimation.measurement_filter import MeasurementFilter
from viarace.runtime.estimation.misses import Misses

_GATE = 36.0  # squared Mahalanobis distance; chance alone passes it once in ten million poses
_WILD = 4 * _GATE  # a pose that fits worse than this says nothing about the camera's noise
_PROOF = 4  # poses that a candidate needs
_LATE = 0.004  # s from which a frame's own delay is worth considering
_COASTING = 0.06  # s of silence after which the filter is carried forward, so that no step has far to predict
_DOUBTFUL = 0.1  # s of silence after which even an outlier fits, so that it takes two poses to see the car
_SETTLING = 0.25  # s for which a car that turns up elsewhere must have been seen there
_CARRYING = 1.25  # s, the least that a hand needs to catch the car and put it down
# For the 1:43 car.
_KNOCK, _TWIST = 0.08, 0.6  # m and rad by which a blow may move it between two frames
_SPIN = 12.0  # rad/s, the fastest that it turns
_MOVING = 0.25  # m/s at which it can neither stop dead nor turn round between two frames
_STILL = 0.08  # m/s
_DRIFT = 0.06  # of the distance driven unseen, by which the prediction may be out
_SHORTFALL_TIME = 0.15  # s over which a shortfall is forgotten


class Candidate(NamedTuple):
    hypothesis: Hypothesis
    since: float  # when its first pose arrived
    reachable: bool  # whether the car could have driven or slid to that pose


class Estimator:
    def __init__(
        self, course: Course, settings: EstimatorSettings, camera_latency: float, link_latency: float
    ) -> None:
        self._filter = Filter(course, settings, link_latency, camera_latency + link_latency)
        self._course, self._scale = course, course.car.scale
        self._camera_latency, self._link_latency = camera_latency, link_latency
        self._measurements, self._clock = MeasurementFilter(), FrameClock()
        self._car: Hypothesis | None = None
        self._candidate: Candidate | None = None
        # The last usable pose, when it arrived, and the car's speed then.
        self._pose, self._seen, self._speed = Pose(math.nan, math.nan, math.nan), -math.inf, 0.0
        self._taken = -math.inf  # when the last pose arrived, confirmed or not
        self._rejected, self._shortfall, self._misses = 0, 0.0, Misses(course.car, self._filter)
        self._unconfirmed: tuple[Hypothesis, Pose, float] | None = (
            None  # all that a pose after a silence replaced
        )
        self._strange = (
            -math.inf,
            -math.inf,
        )  # the first and last arrival in the latest run of unbelieved poses

    def commanded(self, command: Command, sent: float) -> None:
        self._filter.commanded(command, sent)

    def update(
        self, sightings: Sequence[Sighting], now: float, lag: float = 0.0, loss: float = 0.0
    ) -> Belief | None:
        """None until the car has been seen. The next command will leave about `lag` after `now`, on a
        link that has lately lost the share `loss` of its frames."""
        self._rejected += len(sightings) - sum(map(self._consider, self._measurements.passed(sightings, now)))
        if (car := self._car) is None:
            return None
        if car.time < (settled := now - self._camera_latency - 3 * _COASTING) - _COASTING:
            car = self._car = self._filter.predicted(car, settled)
        present = self._filter.state_at(car, now)
        ahead = self._filter.state_at(car, now + lag + self._link_latency + car.extra_delay)
        age = now - self._seen
        return Belief(
            present.body,
            ahead,
            car.condition,
            car.extra_delay,
            age,
            self._pose,
            self._rejected,
            self._shortfall,
            self._misses.expected(loss),
            now,
            loss,
        )

    def _consider(self, sighting: Sighting) -> bool:
        pose, due, fitted = Pose(sighting.x, sighting.y, sighting.heading), sighting.arrived, None
        if self._clock.is_old(sighting.frame, due) or self._is_frozen(pose, due):
            return False
        candidate = self._continued_candidate(pose, due)
        # Another body stays another body, even when the car's prediction runs past it.
        if (
            self._car is not None
            and (candidate is None or candidate.reachable)
            and self._is_expected(pose, due)
        ):
            due, fitted = self._fit_in_time(self._car, pose, sighting)
        if fitted is None or not fitted.misfit < _GATE:
            due = sighting.arrived
            if self._unconfirmed is not None:
                (self._car, self._pose, self._speed), self._unconfirmed, self._taken = (
                    self._unconfirmed,
                    None,
                    self._seen,
                )
            self._strange = self._strange[0] if due - self._strange[1] < _SETTLING else due, due
            candidate = candidate or self._new_candidate(pose, due)
            if self._is_parked_stranger(candidate, due):
                candidate = candidate._replace(reachable=False)
            self._candidate = candidate
            fitted = candidate.hypothesis if self._has_won(candidate, due) else None
        if fitted is None:
            return False
        state = fitted.state
        if self._car is not None:
            self._shortfall *= math.exp(min(self._seen - due, 0.0) / (_SHORTFALL_TIME * self._scale.time))
            replaced = candidate is not None and fitted is candidate.hypothesis
            self._shortfall += (
                self._filter.state_at(self._car, fitted.time).vx - state.vx if replaced else fitted.slowing
            )
        doubtful = _DOUBTFUL * max(self._scale.time, 1)
        confirmed = due - self._taken < doubtful or (candidate and fitted is candidate.hypothesis)
        self._unconfirmed = None if confirmed or self._car is None else (self._car, self._pose, self._speed)
        # The filter lags behind a hand that brings the car to rest; the poses do not.
        self._speed = min(state.speed, math.dist(pose[:2], self._pose[:2]) / max(due - self._taken, 1e-3))
        if confirmed:
            self._seen = max(due, self._seen)
            self._misses.note(fitted)
        self._car, self._candidate, self._pose, self._taken = fitted, None, pose, due
        self._clock.note(sighting.frame, due)
        return True

    def _is_frozen(self, pose: Pose, arrived: float) -> bool:
        """A tracker that has lost the car may repeat itself; one without noise also does while the car stands."""
        if self._car is None or pose != self._pose:
            return False
        at_a_wall = self._course.gap(*pose) < VIOLATION_MARGIN
        if self._speed > _MOVING * self._scale.speed and not at_a_wall:
            return True
        expected = self._filter.state_at(self._car, arrived - self._camera_latency)
        return expected.body.speed > _STILL * self._scale.speed

    def _fit_in_time(self, car: Hypothesis, pose: Pose, sighting: Sighting) -> tuple[float, Hypothesis]:
        """A frame that is late by its number may show an earlier moment. Also returns when it was due."""
        due, fitted = sighting.arrived, self._fit(car, pose, sighting.arrived)
        if (late := self._clock.lateness(sighting.frame, due)) > _LATE:
            delayed = self._fit(car, pose, due - late)
            if delayed.misfit < fitted.misfit - 1:  # at rest both fit alike, and it had best count as fresh
                due, fitted = due - late, delayed
        if fitted.misfit < _WILD:
            self._filter.note_misfit(fitted)
        return due, fitted

    def _fit(self, car: Hypothesis, pose: Pose, arrived: float) -> Hypothesis:
        expected = self._filter.predicted(car, arrived - self._camera_latency)
        heading, vx = expected.mean[2:4].tolist()
        if math.cos(pose.heading - heading) < -0.8 and vx > _MOVING * self._scale.speed:
            pose = pose._replace(heading=pose.heading + math.pi)  # the tracker has the markers back to front
        fitted = self._filter.corrected(expected, pose, learn=car.poses > 5 * _PROOF)
        return self._filter.corrected(expected, pose, learn=False) if fitted.misfit > SURPRISE else fitted

    def _continued_candidate(self, pose: Pose, arrived: float) -> Candidate | None:
        time, candidate = arrived - self._camera_latency, self._candidate
        if candidate is None or time - candidate.hypothesis.time > 2 * _COASTING:
            return None
        known = candidate.hypothesis
        if known.poses == 1:
            known = self._filter.with_velocity(known, pose, time)
        fitted = self._filter.corrected(self._filter.predicted(known, time), pose, learn=False)
        return candidate._replace(hypothesis=fitted) if fitted.misfit < _GATE else None

    def _new_candidate(self, pose: Pose, arrived: float) -> Candidate:
        """One that starts afresh where the last one was keeps its standing: waiting brings nothing within reach."""
        if self._candidate is not None and self._is_in_reach(pose, self._candidate.hypothesis.state[:3], 0.0):
            reachable = self._candidate.reachable
        else:
            reachable = self._car is None or self._is_in_reach(pose, self._pose[:], arrived - self._seen)
        return Candidate(
            self._filter.start(pose, arrived - self._camera_latency, self._car), arrived, reachable
        )

    def _is_in_reach(self, pose: Pose, start: tuple[float, float, float], seconds: float) -> bool:
        scale = self._scale
        distance = _KNOCK * scale.length + max(self._speed, _MOVING * scale.speed) * seconds
        turn = _TWIST + _SPIN / scale.time * seconds
        turned = abs(math.remainder(pose.heading - start[2], math.tau))
        return math.dist(pose[:2], start[:2]) < distance and turned < turn

    def _is_expected(self, pose: Pose, arrived: float) -> bool:
        """After a silence: whether the pose is where the car's commands should have taken it."""
        if self._car is None or arrived - self._seen < _DOUBTFUL:
            return True
        expected = self._filter.state_at(self._car, arrived - self._camera_latency)
        blind = self._speed * min(arrived - self._seen, self._speed / self._course.car.braking)
        return math.dist(pose[:2], expected[:2]) < _KNOCK * self._scale.length + _DRIFT * blind

    def _is_parked_stranger(self, candidate: Candidate, now: float) -> bool:
        """A body that stands within reach after a silence is the car only if the car should by now be standing
        there, or has hit a wall."""
        state, moving = candidate.hypothesis.state, _MOVING * self._scale.speed
        if self._car is None or candidate.hypothesis.poses != _PROOF or state.speed > moving:
            return False
        expected, pose = self._filter.state_at(self._car, now - self._camera_latency).body, Pose(*state[:3])
        stopped = expected.speed < 2 * moving and self._is_expected(pose, now)
        crashed = self._course.gap(*pose) < VIOLATION_MARGIN
        return self._strange[0] - self._seen > _DOUBTFUL and not (stopped or crashed)

    def _has_won(self, candidate: Candidate, now: float) -> bool:
        still = candidate.hypothesis.state.speed < _STILL * self._scale.speed
        put_down = (
            still
            and now - candidate.since > _SETTLING
            and now - max(self._seen, self._strange[0]) > _CARRYING
        )
        return candidate.hypothesis.poses >= _PROOF and (candidate.reachable or put_down)
