"""A driver or planner that a script hands over as a class or an object, where lab.toml would name it."""

from dataclasses import dataclass
from typing import Any, Literal

from viarace.model.state import State
from viarace.model.support.plugins import Given
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import make_racer
from viarace.runtime.control.pilot import Pilot, Wrap
from viarace.runtime.lab import Lab


@dataclass(frozen=True)
class Entrant:
    """With [[cars]], it is the first car's."""

    key: Literal["driver", "kind"]  # of [planner]
    plugin: object

    def entered(self, lab: Lab) -> Lab:
        """With its name in the settings, so that a recording says who drove."""
        keys = {"planner": {"driver": "", self.key: str(Given(self.plugin))}}
        return lab.changed({"cars": {lab.cars[0]["name"]: keys}} if lab.cars else keys, "race")

    def pilot(self, lab: Lab, tables: PlanningTables, wrap: Wrap) -> Pilot:
        return make_racer(self._given(lab, self.plugin), tables, wrap)

    def stood_in_for(self, lab: Lab) -> Lab:
        """For the warm-up, whose steps the user's object must not see."""
        return self._given(lab.first, _Idle())

    def _given(self, lab: Lab, plugin: object) -> Lab:
        return lab.model_copy(update={"planner": lab.planner.model_copy(update={self.key: Given(plugin)})})


class _Idle:
    def command(self, state: State) -> tuple[float, float]:
        return 0.0, 0.0

    def plan(self, state: State) -> tuple[Any, Any]:
        return [0.0, 10.0], [state, state]
