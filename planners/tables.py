"""All that is computed from the course before the car can drive on it."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

from viarace.kernels.kernel import Kernel
from viarace.kernels.value import TerminalValue
from viarace.model.course import Course
from viarace.model.obstacles import Obstacle
from viarace.model.state import Floats
from viarace.planners.safety.braking import Brake
from viarace.planners.safety.crawl import CrawlPlanner
from viarace.planners.viability.lap import typical_lap
from viarace.planners.viability.planner import ViabilityPlanner


@dataclass(frozen=True)
class PlanningTables:
    course: Course
    kernel: Kernel
    planner: ViabilityPlanner
    crawler: CrawlPlanner
    brake: Brake
    lap: Floats | None = None  # the planner's typical lap

    @classmethod
    def build(cls, course: Course, kernel: Kernel, value: TerminalValue, segments: int) -> Self:
        planner = ViabilityPlanner(course, kernel, segments, value)
        return cls(course, kernel, planner, CrawlPlanner(course, kernel), Brake(course), typical_lap(planner))

    def with_course(self, course: Course, kernel: Kernel | None = None) -> Self:
        """With other obstacles, and perhaps their kernel, on the same grid. Without one, it suits a control step.

        The terminal value stays: it only ranks plans, and would take three times as long as the kernel.
        """
        planner = copy.copy(self.planner)
        planner.course, planner.kernel = course, kernel or self.kernel
        planner.search_tables = planner.search_tables._replace(
            field=course.field, viable=planner.kernel.viable
        )
        lap = self.lap if kernel is None else typical_lap(planner)
        return type(self)(
            course, planner.kernel, planner, CrawlPlanner(course, planner.kernel), Brake(course), lap
        )


class Rebuild(NamedTuple):
    """The tables with these tracked obstacles in it, or else what blocks the track."""

    obstacles: tuple[Obstacle, ...]
    tables: PlanningTables | None
    blockage: str = ""
