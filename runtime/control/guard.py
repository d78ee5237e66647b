"""A pilot behind the guard, and a user's own driver as a pilot."""

import math

import numpy as np

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.plan import Plan
from viarace.model.state import Command, Condition, FullState, Target
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import call_plugin, make_plugin
from viarace.mpc.controller import Mpc
from viarace.planners.primary import KernelPlanner
from viarace.planners.safety.braking import STANDSTILL
from viarace.planners.safety.guard import Guard
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.ladder import Ladder
from viarace.runtime.control.pilot import Pilot, Proposal, Rung


class Guarded:
    """Where the guard finds no retreat, the ladder drives until it does. An overruled proposal has a plan."""

    def __init__(self, pilot: Pilot, tables: PlanningTables, ladder: type[Ladder] = Ladder) -> None:
        self._pilot, self._car = pilot, tables.course.car
        self._guard = _guard_for(tables)
        self._ladder = ladder(tables, KernelPlanner(), Mpc(tables.course, reward_below=0.0))
        start = FullState(*tables.course.track.pose_at(0.0))
        for speed in (1.0, 1e3):  # compiles both the search and the last resort
            self._guard.filter(start._replace(vx=speed), Target(0.0, 0.0), Condition())

    def adopt(self, tables: PlanningTables) -> None:
        self._pilot.adopt(tables)
        self._ladder.adopt(tables)
        self._guard = _guard_for(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        proposal = self._pilot.propose(belief, last)
        if (wanted := proposal.target) is None:
            return proposal
        sound = math.isfinite(wanted.duty + wanted.steer)
        target = self._guard.filter(belief.ahead, wanted if sound else Target(0.0, 0.0), belief.condition)
        if belief.traffic and belief.traffic.free_time < self._warning(belief):
            target = (
                None if wanted.duty > 0 or belief.now.speed > STANDSTILL * self._car.scale.speed else target
            )
        if target is wanted:
            return proposal
        if target is None:
            rescue = self._ladder.propose(belief, last)
            rung = Rung.GUARD if rescue.rung is Rung.PLAN else rescue.rung
            return rescue._replace(plan=rescue.plan and rescue.plan._replace(source="guard"), rung=rung)
        return Proposal(
            target, plan=Plan(np.zeros(1), np.array([belief.ahead.body]), "guard"), rung=Rung.GUARD
        )

    def _warning(self, belief: Belief) -> float:
        """A retreat knows nothing of other cars, so the ladder takes over this long before one can be reached."""
        return belief.ahead.body.speed / self._car.braking + 0.2 * self._car.scale.time


def _guard_for(tables: PlanningTables) -> Guard:
    return Guard(tables.course, tables.kernel, tables.brake.road)


class OwnDriver:
    """`name` is a class that is made from the course, and whose `command` turns a State into (duty, steer)."""

    def __init__(self, name: str, course: Course) -> None:
        self._name, self._car = name, course.car
        self._command = make_plugin(name, "planner.driver", course, "command", "docs/guard.md").command

    def adopt(self, tables: PlanningTables) -> None:
        """Avoiding obstacles that move is left to the guard."""

    def propose(self, belief: Belief, last: Command) -> Proposal:
        answer = call_plugin(self._name, self._command, belief.ahead.body)
        try:
            duty, steer = map(float, answer[:2])
        except Exception:
            raise RunError(f"{self._name}: command() returned {answer!r:.60}, not (duty, steer)") from None
        # The duty is the one to send, and the angle is the one at the wheels.
        return Proposal(Target(self._car.target_of(Command(duty, 0.0)).duty, steer))
