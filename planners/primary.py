"""What the fallback ladder asks of a planner, and the viability planner as one."""

from typing import Protocol

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.planners.tables import PlanningTables


class Planner(Protocol):
    notice: str  # why it is slower just now than the user would expect; else empty

    def adopt(self, tables: PlanningTables) -> None:
        """Called within a control step whenever obstacles move."""

    def propose(self, belief: Belief) -> Plan | None:
        """Called once in each step of racing. None leaves the step to the fallbacks."""


class KernelPlanner:
    """The viability planner of whichever tables are in use."""

    def __init__(self, tables: PlanningTables) -> None:
        self.notice, self._planner = "", tables.planner

    def adopt(self, tables: PlanningTables) -> None:
        self._planner = tables.planner

    def propose(self, belief: Belief) -> Plan | None:
        return self._planner.plan(belief.ahead.body)

    def propose_from_neighbour(self, belief: Belief) -> Plan | None:
        return self._planner.plan_from_neighbour(belief.ahead.body)
