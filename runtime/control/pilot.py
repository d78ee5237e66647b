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


def unwrapped(_stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    return function


class Rung(StrEnum):
    """What drove a step, best first. `viarace.runtime.control.ladder` goes down them."""

    PLAN = "plan"  # the planner's own plan, or a driver's own command
    GUARD = "guard"  # the nearest safe command to a driver's
    OLD_SOLUTION = "old_solution"  # the rest of the MPC's last good solution
    NEIGHBOUR = "neighbour"  # a plan from the nearest viable cell
    CRAWL = "crawl"
    BRAKE = "brake"
    STOP = "stop"  # a stop frame


class Proposal(NamedTuple):
    target: Target | None
    reason: str = ""  # why there is no target
    plan: Plan | None = None
    prediction: Floats | None = None  # (steps, STATE_SIZE) from the MPC
    solved: bool = True
    rung: Rung = Rung.PLAN
    notice: str = ""  # why the car is slower than it might be; the user is told each text once


class Pilot(Protocol):
    def propose(self, belief: Belief, last: Command) -> Proposal:
        """`last` is the command that went to the car a step ago, whoever chose it."""

    def adopt(self, tables: PlanningTables) -> None:
        """The obstacles have changed."""
