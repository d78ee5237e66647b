"""The planner that `planner.kind` names."""

from collections.abc import Callable

from model.plan import Planner
from planners.line.planner import LinePlanner
from planners.line.store import load_line
from planners.own import OwnPlanner
from runtime.lab import Lab
from runtime.terrain import Terrain


def choose_planner(lab: Lab, terrain: Terrain) -> Callable[[Terrain], Planner]:
    """Does any slow work now. The result is called again, within a control step, whenever obstacles move."""
    if lab.planner.kind == "line" and (line := load_line(terrain.planner, lab.line.grip)) is not None:
        follower = LinePlanner(line, lab.line.grip, terrain.course, terrain.planner)
        return lambda terrain: follower.adopt(terrain.course, terrain.planner)
    if lab.planner.kind in ("viability", "line"):
        return lambda terrain: terrain.planner
    own = OwnPlanner(lab.planner.kind, terrain.course)
    return lambda terrain: own.adopt(terrain.course)
