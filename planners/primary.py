"""What the fallback ladder asks of a planner, and the viability planner as one."""

from typing import Protocol

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.planner import TrafficPlanner


class Planner(Protocol):
    notice: str  # why it is slower just now than the user would expect; else empty

    def adopt(self, tables: PlanningTables) -> None:
        """Called within a control step whenever obstacles move."""

    def propose(self, belief: Belief) -> Plan | None:
        """Called once in each step of racing. None leaves the step to the fallbacks."""


class KernelPlanner:
    """The viability planner of whichever tables are in use. With other cars near, its best reply to them."""

    def __init__(self, tables: PlanningTables, among_cars: bool = False) -> None:
        self.notice, self._planner = "", tables.planner
        self._in_traffic = TrafficPlanner(tables) if among_cars else None

    def adopt(self, tables: PlanningTables) -> None:
        self._planner = tables.planner
        if self._in_traffic:
            self._in_traffic.adopt(tables)

    def propose(self, belief: Belief) -> Plan | None:
        if self._in_traffic and belief.traffic:
            return self._in_traffic.reply(belief)
        return self._planner.plan(belief.ahead.body)

    def propose_from_neighbour(self, belief: Belief) -> Plan | None:
        if self._in_traffic and belief.traffic:
            return self._in_traffic.reply_from_neighbour(belief)
        return self._planner.plan_from_neighbour(belief.ahead.body)
