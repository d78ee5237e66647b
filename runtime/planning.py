"""The planner that `planner.kind` names."""

from collections.abc import Callable

from model.plan import Planner
from planners.line.planner import LinePlanner
from planners.line.store import load_line
from planners.own import OwnPlanner
from planners.tables import PlanningTables
from runtime.lab import Lab


def choose_planner(lab: Lab, tables: PlanningTables) -> Callable[[PlanningTables], Planner]:
    """Does any slow work now. The result is called again, within a control step, whenever obstacles move."""
    if lab.planner.kind == "line" and (line := load_line(tables.planner, lab.line.grip)) is not None:
        follower = LinePlanner(line, lab.line.grip, tables.course, tables.planner)
        return lambda tables: follower.adopt(tables.course, tables.planner)
    if lab.planner.kind in ("viability", "line"):
        return lambda tables: tables.planner
    own = OwnPlanner(lab.planner.kind, tables.course)
    return lambda tables: own.adopt(tables.course)
