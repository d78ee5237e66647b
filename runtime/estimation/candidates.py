"""Hypotheses from poses that do not fit the fix, and when one of them is the car."""

import math
from typing import NamedTuple

from viarace.model.car import VIOLATION_MARGIN
from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.runtime.estimation.fix import DOUBTFUL, KNOCK, MOVING, STILL, Fix, Follower
from viarace.runtime.estimation.hypothesis import GATE, Filter, Hypothesis

_PROOF = 4  # poses that a candidate needs
_LONGEST_GAP = 0.12  # s between two of them
_SETTLING = 0.25  # s for which a car that turns up elsewhere must have been seen there
_CARRYING = 1.25  # s, the least that a hand needs to catch the car and put it down
# For the 1:43 car.
_TWIST = 0.6  # rad by which a blow may turn it between two frames
_SPIN = 12.0  # rad/s, the fastest that it turns


class Candidate(NamedTuple):
    hypothesis: Hypothesis
    since: float  # when its first pose arrived
    reachable: bool  # whether the car could have driven or slid to that pose
    jumped: bool = False  # it is the fix itself, after a jump of the map, and needs only a second pose


class Candidates:
    def __init__(self, course: Course, model: Filter, follower: Follower, jump: float) -> None:
        """`jump` is the furthest that the map may jump."""
        self._jump = jump
        self._course, self._scale, self._filter, self._follower = course, course.car.scale, model, follower
        self._first = self._last = -math.inf  # arrivals in the latest run of poses that did not fit

    def continued(self, candidate: Candidate | None, pose: Pose, arrived: float) -> Candidate | None:
        """None if the pose does not fit it."""
        time = arrived - self._follower.latency
        if candidate is None or time - candidate.hypothesis.time > _LONGEST_GAP:
            return None
        known = candidate.hypothesis
        if known.poses == 1:
            known = self._filter.with_velocity(known, pose, time)
        # The car's sensors say nothing about what may be another body.
        fitted = self._filter.corrected(
            self._filter.predicted(known, time, candidate.jumped), pose, learn=False
        )
        return candidate._replace(hypothesis=fitted) if fitted.misfit < GATE else None

    def started(self, last: Candidate | None, fix: Fix | None, pose: Pose, arrived: float) -> Candidate:
        """At the place of the `last` one it inherits `reachable`, so that time alone cannot make it reachable."""
        time = arrived - self._follower.latency
        if last is None and fix and self._is_a_jump(fix, pose, arrived):
            shifted = self._filter.shifted(self._filter.predicted(fix.hypothesis, time), pose)
            return Candidate(shifted, arrived, reachable=True, jumped=True)
        if last is not None and self._is_in_reach(pose, Pose(*last.hypothesis.state[:3]), 0.0, 0.0):
            reachable = last.reachable
        else:
            reachable = fix is None or self._is_in_reach(pose, fix.pose, fix.speed, arrived - fix.seen)
        like = fix.hypothesis if fix else None
        return Candidate(self._filter.start(pose, time, like), arrived, reachable)

    def judged(self, candidate: Candidate, fix: Fix | None, arrived: float) -> Candidate:
        """Once for each pose that does not fit the fix."""
        self._first, self._last = self._first if arrived - self._last < _SETTLING else arrived, arrived
        if fix and self._is_parked_stranger(candidate.hypothesis, fix, arrived):
            return candidate._replace(reachable=False)
        return candidate

    def has_won(self, candidate: Candidate, fix: Fix | None, now: float) -> bool:
        if candidate.jumped:
            return now > candidate.since
        put_down = (
            candidate.hypothesis.state.speed < STILL * self._scale.speed
            and now - candidate.since > _SETTLING
            and now - max(fix.seen if fix else -math.inf, self._first) > _CARRYING
        )
        return candidate.hypothesis.poses >= _PROOF and (candidate.reachable or put_down)

    def _is_a_jump(self, fix: Fix, pose: Pose, arrived: float) -> bool:
        if not self._jump:
            return False
        expected = self._follower.expected(fix, arrived)
        turned = abs(math.remainder(pose.heading - expected.heading, math.tau))
        return math.dist(pose[:2], expected[:2]) < self._jump and turned < _TWIST

    def _is_in_reach(self, pose: Pose, start: Pose, speed: float, seconds: float) -> bool:
        scale = self._scale
        distance = KNOCK * scale.length + max(speed, MOVING * scale.speed) * seconds
        turn = _TWIST + _SPIN / scale.time * seconds
        turned = abs(math.remainder(pose.heading - start.heading, math.tau))
        return math.dist(pose[:2], start[:2]) < distance and turned < turn

    def _is_parked_stranger(self, found: Hypothesis, fix: Fix, now: float) -> bool:
        """A body that stands within reach after a silence is the car only if the car should by now be standing
        there, or has hit a wall."""
        pose, moving, follower = Pose(*found.state[:3]), MOVING * self._scale.speed, self._follower
        if found.poses != _PROOF or found.state.speed > moving:
            return False
        stopped = follower.expected(fix, now).speed < 2 * moving and follower.is_expected(fix, pose, now)
        crashed = self._course.gap(*pose) < VIOLATION_MARGIN
        return self._first - fix.seen > DOUBTFUL and not (stopped or crashed)
