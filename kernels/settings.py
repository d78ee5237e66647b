"""The [kernel] section, and the full recipe for a kernel once defaults are drawn from the car and the track."""

import math
from typing import Literal, NamedTuple

from model.course import Course
from model.settings import Positive, Section

Kind = Literal["viability", "discriminating", "leadership", "none"]

_RADIUS = 0.02  # m for the 1:43 car, as in the paper
_SEGMENT_TIME = 0.16  # s for the 1:43 car, as in the paper
_CELLS_ACROSS = 4  # the fewest cells across the narrowest corridor that still leave room to steer


class KernelSettings(Section):
    kind: Kind = "viability"
    radius: Positive | None = None
    modes: Literal[89, 99, 115, 129] = 129


class Recipe(NamedTuple):
    kind: Kind
    radius: float
    modes: int
    segment_time: float
    speed_limit: float = math.inf


def make_recipe(
    course: Course,
    settings: KernelSettings,
    segment_time: float | None = None,
    speed_limit: float | None = None,
) -> Recipe:
    scale = course.car.scale
    corridor = float(course.track.widths.min()) - 2 * course.planning_clearance
    usual = _RADIUS * scale.length
    radius = settings.radius or min(usual, max(corridor / (2 * _CELLS_ACROSS), usual / 2))
    segment_time = segment_time or _SEGMENT_TIME * scale.time
    return Recipe(settings.kind, radius, settings.modes, segment_time, speed_limit or math.inf)
