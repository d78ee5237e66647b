"""The [kernel] section, and the full recipe for a kernel once defaults are drawn from the car and the track."""

import math
from typing import Literal, NamedTuple

from viarace.kernels.modes import speed_unit
from viarace.model.course import Course
from viarace.model.support.settings import Positive, Section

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
    segment_time = segment_time or _SEGMENT_TIME * scale.time
    recipe = Recipe(settings.kind, usual, settings.modes, segment_time, speed_limit or math.inf)
    fitting = min(usual, corridor / (2 * _CELLS_ACROSS), largest_radius(course, recipe))
    return recipe._replace(radius=settings.radius or max(fitting, usual / 2))


def largest_radius(course: Course, recipe: Recipe) -> float:
    """Beyond this the slowest mode would stay in its cell, and so every cell would count as viable."""
    slowest = min(0.5 * speed_unit(course.car), 0.6 * recipe.speed_limit)
    return slowest * recipe.segment_time / math.sqrt(2)
