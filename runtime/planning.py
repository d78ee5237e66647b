"""The planner that `planner.kind` names."""

from collections.abc import Callable

from model.plan import Planner
from runtime.lab import Lab
from runtime.terrain import Terrain


def choose_planner(lab: Lab, terrain: Terrain) -> Callable[[Terrain], Planner]:
    """Does any slow work now. The result is called again, within a control step, whenever obstacles move."""
    return lambda terrain: terrain.planner
