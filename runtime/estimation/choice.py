"""Which poses to believe, as a state machine.

    State        A pose that fits the fix              Any other pose
    Searching    (there is no fix)                     feeds the candidate; Tracking once that has won
    Tracking     Tracking; Provisional after a silence Contested
    Provisional  the same                              undoes the provisional pose; Contested
    Contested    the same, and the candidate is gone   feeds the candidate; Tracking once that has won

A candidate wins quickly if the car could have got there by itself, and slowly if that took a hand, because
that is also how another car's body looks. Where a localiser may correct itself,
the first candidate is that the map has jumped, and wins with its second pose.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from viarace.drivers.interfaces import Sighting
from viarace.model.course import Course
from viarace.model.state import Pose
from viarace.runtime.estimation.candidates import Candidate, Candidates
from viarace.runtime.estimation.fix import DOUBTFUL, Fix, Follower
from viarace.runtime.estimation.hypothesis import Filter, Hypothesis

_SHORTFALL_TIME = 0.15  # s over which the 1:43 car's shortfall is forgotten


@dataclass(frozen=True)
class Searching:
    """The car has not been seen yet."""

    candidate: Candidate | None = None
    fix: None = None


@dataclass(frozen=True)
class Tracking:
    fix: Fix
    candidate: None = None


@dataclass(frozen=True)
class Provisional:
    """One pose has ended a silence, after which even an outlier fits. The next one confirms or undoes it."""

    fix: Fix
    before: Fix
    candidate: None = None


@dataclass(frozen=True)
class Contested:
    """The latest poses do not fit the fix."""

    fix: Fix
    candidate: Candidate


ChoiceState = Searching | Tracking | Provisional | Contested


class PoseChoice:
    def __init__(self, course: Course, model: Filter, camera_latency: float, jump: float = 0.0) -> None:
        self.state: ChoiceState = Searching()
        self.shortfall = 0.0  # m/s, as in Belief
        self._filter, self._scale = model, course.car.scale
        self._follower = Follower(course, model, camera_latency)
        self._candidates = Candidates(course, model, self._follower, jump)

    def consider(self, sighting: Sighting) -> bool:
        """Whether the pose was taken for the car's."""
        pose, state = Pose(sighting.x, sighting.y, sighting.heading), self.state
        if self._follower.is_stale(state.fix, sighting):
            return False
        candidate = self._candidates.continued(state.candidate, pose, sighting.arrived)
        # A pose that continues a candidate out of reach is not the car's, even if it lies near the prediction.
        may_be_ours = candidate is None or candidate.reachable
        fit = self._follower.fit(state.fix, sighting) if state.fix and may_be_ours else None
        # The fix has grown less sure meanwhile, and would take a jump of the map for a swerve.
        jumped = fit and candidate and candidate.jumped and candidate.hypothesis.misfit < fit[1].misfit
        if state.fix and fit and not jumped:
            self.state = self._follow(state.fix, pose, *fit)
        else:
            self.state = self._contest(state, candidate, pose, sighting.arrived)
        if taken := isinstance(self.state, Tracking | Provisional):
            self._follower.note(sighting.frame, self.state.fix.taken)
        return taken

    def revise(self, change: Callable[[Hypothesis], Hypothesis]) -> None:
        """Changes the fix's hypothesis without a pose."""
        if not isinstance(state := self.state, Searching):
            hypothesis = change(state.fix.hypothesis)
            self.state = replace(state, fix=state.fix._replace(hypothesis=hypothesis))

    def _follow(self, fix: Fix, pose: Pose, due: float, fitted: Hypothesis) -> Tracking | Provisional:
        self._fall_short(fix, due, fitted.slowing)
        followed = fix.moved(fitted, pose, due)
        if due - fix.taken < DOUBTFUL * max(self._scale.time, 1):
            return Tracking(followed)
        return Provisional(followed._replace(seen=fix.seen), before=fix)

    def _contest(
        self, state: ChoiceState, continued: Candidate | None, pose: Pose, arrived: float
    ) -> Searching | Contested | Tracking:
        fix = state.fix
        if isinstance(state, Provisional):
            fix = state.before._replace(taken=state.before.seen)
        candidate = self._candidates.judged(
            continued or self._candidates.started(state.candidate, fix, pose, arrived), fix, arrived
        )
        if not self._candidates.has_won(candidate, fix, arrived):
            return Contested(fix, candidate) if fix else Searching(candidate)
        found = candidate.hypothesis
        if fix is None:
            return Tracking(Fix(found, pose, found.state.speed, arrived, arrived))
        expected = self._filter.state_at(fix.hypothesis, found.time)
        self._fall_short(fix, arrived, expected.vx - found.state.vx)
        return Tracking(fix.moved(found, pose, arrived))

    def _fall_short(self, fix: Fix, now: float, slowing: float) -> None:
        self.shortfall *= math.exp(min(fix.seen - now, 0.0) / (_SHORTFALL_TIME * self._scale.time))
        self.shortfall += slowing
