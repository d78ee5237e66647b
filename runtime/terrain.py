"""All that is computed from the course before the car can drive on it."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

from kernels.kernel import Kernel
from kernels.value import TerminalValue
from model.course import Course
from model.obstacles import Obstacle
from planners.braking import Brake
from planners.crawl import CrawlPlanner
from planners.viability import ViabilityPlanner


@dataclass(frozen=True)
class Terrain:
    course: Course
    kernel: Kernel
    planner: ViabilityPlanner
    crawler: CrawlPlanner
    brake: Brake

    @classmethod
    def build(cls, course: Course, kernel: Kernel, value: TerminalValue, segments: int) -> Self:
        planner = ViabilityPlanner(course, kernel, segments, value)
        return cls(course, kernel, planner, CrawlPlanner(course, kernel), Brake(course))

    def seeing(self, course: Course, kernel: Kernel | None = None) -> Self:
        """With other obstacles, and perhaps their kernel, on the same grid. Quick enough for a control step.

        The terminal value stays: it only ranks plans, and would take three times as long as the kernel.
        """
        planner, kernel = copy.copy(self.planner), kernel or self.kernel
        planner.course, planner.kernel = course, kernel
        planner.tables = planner.tables._replace(field=course.field, viable=kernel.viable)
        return type(self)(course, kernel, planner, CrawlPlanner(course, kernel), Brake(course))


class Survey(NamedTuple):
    """The terrain with these tracked obstacles in it, or else what blocks the track."""

    obstacles: tuple[Obstacle, ...]
    terrain: Terrain | None
    blockage: str = ""
