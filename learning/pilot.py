"""The pilot of a race that a learner drives: it takes actions, parks when none comes, and drives to a start."""

import math

from viarace.learning.starts import is_viable, room
from viarace.model.belief import Belief
from viarace.model.state import PERIOD, Command, Pose, Target
from viarace.planners.safety.braking import STANDSTILL
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.guard import STANDING, Guarded
from viarace.runtime.control.pilot import Proposal, Rung

_REPEATS = 4  # steps for which a late action is repeated
_NEAR = 1.5  # car lengths from a start within which the car has arrived


class Wish:
    """A pilot that asks for `target`. With None, the guard drives."""

    target: Target | None = None

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return Proposal(self.target)

    def adopt(self, tables: PlanningTables) -> None:
        """Avoiding obstacles that move is left to the guard."""


class Learner:
    """Without `guard`, actions pass unchecked. Parking and the way to a start are always guarded."""

    def __init__(self, tables: PlanningTables, guard: bool) -> None:
        self._tables, self._guard, self._wish = tables, guard, Wish()
        self._guarded = Guarded(self._wish, tables)
        self._action, self._repeats_left = Target(0.0, 0.0), 0
        self.homing = False
        self._home: float | None = None
        self._approaching = False

    def act(self, target: Target) -> None:
        self._action, self._repeats_left, self.homing = target, 1 + _REPEATS, False

    def go_home(self, pose: Pose | None) -> None:
        """To rest level with `pose`; without one, at the first place from which the car can race."""
        self._home = pose and self._tables.course.station(*pose[:2])
        self._repeats_left, self.homing, self._approaching = 0, True, False

    def adopt(self, tables: PlanningTables) -> None:
        self._tables = tables
        self._guarded.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        if self._repeats_left:
            self._repeats_left -= 1
            self._wish.target = self._action
            return self._guarded.propose(belief, last) if self._guard else Proposal(self._action)
        if self.homing and self._must_drive_on(belief):
            return self._cruise(belief, last)
        self._wish.target = self._tables.brake.target(belief.ahead, belief.condition, belief.traffic)
        if self._at_rest(belief):
            self._wish.target = Target(0.0, belief.ahead.steer)
        proposal = self._guarded.propose(belief, last)
        return proposal._replace(
            rung=Rung.BRAKE if proposal.rung is Rung.PLAN else proposal.rung,
            notice="" if proposal.notice == STANDING else proposal.notice,
        )

    def _at_rest(self, belief: Belief) -> bool:
        return belief.ahead.speed < STANDSTILL * self._tables.course.scale.speed

    def _must_drive_on(self, belief: Belief) -> bool:
        """The car brakes when it would stop at a start. If it then stands at none, it goes on."""
        course, state = self._tables.course, belief.ahead
        pose, length, near = Pose(*state[:3]), course.track.length, _NEAR * course.car.length
        arrived = course.gap(*pose) > room(course) and is_viable(self._tables.kernel, pose)
        if self._home is not None:
            stop = state.vx**2 / (2 * course.car.braking) + state.vx * (PERIOD + course.car.motor_lag)
            beyond = math.remainder(course.station(*pose[:2]) + stop - self._home, length)
            arrived = -near / 3 < beyond < near and (arrived or not self._at_rest(belief))
        self._approaching = arrived or (self._approaching and not self._at_rest(belief))
        self.homing = not (arrived and self._at_rest(belief))
        return not self._approaching

    def _cruise(self, belief: Belief, last: Command) -> Proposal:
        """The guard's own retreat is a slow lap, and it crawls away from a wall."""
        self._wish.target = None
        return self._guarded.propose(belief, last)._replace(overruled=False)
