"""A pilot is whatever proposes targets to the gate: the ladder, a user's driver, the keyboard."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import Command, Floats, Target
from viarace.planners.tables import PlanningTables

# Given a stage's name and its function, returns the function to call: how stages are timed, or made to fail.
Wrap = Callable[[str, Callable[..., Any]], Callable[..., Any]]
PLUGIN = (
    "plugin"  # the stage that runs a user's driver or planner; it gives None if that has not answered yet
)


def unwrapped(_stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    return function


class Rung(StrEnum):
    """What drove a step, best first."""

    PLAN = "plan"  # the planner's own plan, or a driver's own command
    GUARD = "guard"  # the nearest safe command to the pilot's, or the retreat's own
    OLD_SOLUTION = "old_solution"  # the held retreat, after a failed solve
    NEIGHBOUR = "neighbour"  # a plan from the nearest viable cell
    CRAWL = "crawl"
    BRAKE = "brake"
    STOP = "stop"  # a stop frame


class Proposal(NamedTuple):
    target: Target | None
    reason: str = ""  # why the car must stop; with neither this nor a target, the guard drives
    plan: Plan | None = None
    prediction: Floats | None = None  # (steps, STATE_SIZE) from the MPC
    solved: bool = True
    rung: Rung = Rung.PLAN
    notice: str = ""  # why the car is slower than it might be; the user is told each text once
    overruled: bool = False  # by the guard


class Pilot(Protocol):
    def propose(self, belief: Belief, last: Command) -> Proposal:
        """`last` is the command that went to the car a step ago, whoever chose it."""

    def adopt(self, tables: PlanningTables) -> None:
        """The obstacles have changed."""
