"""A pilot behind the guard, and a user's own driver as a pilot."""

import math

import numpy as np

from model.course import Course
from model.plan import Plan
from model.state import Command, Condition, State
from model.support.errors import RunError
from model.support.plugins import make_plugin
from mpc.controller import Mpc
from planners.safety.guard import Guard
from planners.tables import PlanningTables
from runtime.control.pilots import Pilot, Proposal, Racer
from runtime.estimation.estimator import Belief


class Guarded:
    """Where the guard finds no retreat, the racer drives until it does. An overruled proposal has a plan."""

    def __init__(self, pilot: Pilot, tables: PlanningTables) -> None:
        self._pilot = pilot
        self._guard = _guard_for(tables)
        mpc = Mpc(tables.course, reward_progress=False)
        self._rescuer = Racer(tables, lambda tables: tables.planner, mpc, lambda _, stage: stage)
        start = State(*tables.course.track.pose_at(0.0))
        for speed in (1.0, 1e3):  # compiles both the search and the last resort
            self._guard.filter(start._replace(vx=speed), Command(0.0, 0.0), Condition())

    def adopt(self, tables: PlanningTables) -> None:
        self._pilot.adopt(tables)
        self._rescuer.adopt(tables)
        self._guard = _guard_for(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        proposal = self._pilot.propose(belief, last)
        if (wanted := proposal.command) is None:
            return proposal
        sound = wanted.drive and math.isfinite(wanted.duty + wanted.steer)
        command = self._guard.filter(belief.ahead, wanted if sound else Command(0.0, 0.0), belief.condition)
        if command is wanted:
            return proposal
        if command is None:
            rescue = self._rescuer.propose(belief, last)
            return rescue._replace(plan=rescue.plan and rescue.plan._replace(source="guard"))
        return Proposal(command, plan=Plan(np.zeros(1), np.array([belief.ahead]), "guard"))


def _guard_for(tables: PlanningTables) -> Guard:
    return Guard(tables.course, tables.kernel, tables.brake.road)


class OwnDriver:
    """`name` is a class that is made from the course, and whose `command` turns a State into (duty, steer)."""

    def __init__(self, name: str, course: Course) -> None:
        self._name = name
        self._command = make_plugin(name, "planner.driver", course, "command", "docs/guard.md").command

    def adopt(self, tables: PlanningTables) -> None:
        """Avoiding obstacles that move is left to the guard."""

    def propose(self, belief: Belief, last: Command) -> Proposal:
        answer = self._command(belief.ahead)
        try:
            duty, steer = map(float, answer[:2])
        except (TypeError, ValueError, IndexError, KeyError):
            raise RunError(f"{self._name}: command() returned {answer!r:.60}, not (duty, steer)") from None
        return Proposal(Command(duty, steer))
