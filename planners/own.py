"""A user's own planner: nothing that it does may keep the car from stopping."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, Floats
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import call_plugin, make_plugin, show_others
from viarace.planners.tables import PlanningTables

# For the 1:43 car.
_SHORTEST = 0.1  # s: with less to aim at, the MPC steers blindly
_ABSURD = (20.0, 20.0, 100.0)  # vx, vy and yaw rate at five times what it can do

Ask = Callable[[Belief], Plan | None]


class RefusalError(Exception):
    """Why the car must brake now. Unlike a plan of None, it lets no other planner drive instead."""


class OwnPlanner:
    notice = ""

    def __init__(self, name: str, course: Course, wrap: Callable[[Ask], Ask] = lambda ask: ask) -> None:
        """`wrap` goes round all that runs the user's code."""
        self._planner = make_plugin(name, "planner.kind", course, "plan", "docs/own-planner.md")
        self._name, self._course, self._told = name, course, course
        self._reach, self._ask = float(course.track.widths.max()), wrap(self._plan)

    def adopt(self, tables: PlanningTables) -> None:
        """The user's code is told with the next plan, where a failure is met by braking."""
        self._course = tables.course

    def propose(self, belief: Belief) -> Plan:
        if (plan := self._ask(belief)) is None:
            raise RefusalError(f"{self._name} has no plan")
        if math.dist(plan.states[0, :2], belief.ahead[:2]) > self._reach:
            raise RefusalError(f"the plan of {self._name} does not start near the car")
        return plan

    def _plan(self, belief: Belief) -> Plan | None:
        if self._told is not self._course and hasattr(self._planner, "adopt"):
            call_plugin(self._name, self._planner.adopt, self._course)
        self._told = self._course
        show_others(self._name, self._planner, belief.others)
        answer = call_plugin(self._name, self._planner.plan, belief.ahead.body)
        try:
            return None if answer is None else _well_formed(answer, self._course)
        except ValueError as error:
            raise RunError(f"{self._name} returned a malformed plan: {error}") from None


def _well_formed(answer: Any, course: Course) -> Plan:
    """A copy that compiled code can take as it is. Raises ValueError."""
    if not isinstance(answer, tuple | list) or (len(answer) != 2 and not isinstance(answer, Plan)):
        raise ValueError(f"it must be (times, states) or None, not {answer!r:.60}")
    times, states, scale = _numbers(answer[0], "times"), _numbers(answer[1], "states"), course.car.scale
    if times.ndim != 1 or len(times) < 2:
        raise ValueError(f"times must be a row of at least two numbers, but has the shape {times.shape}")
    if states.shape != (len(times), BODY_SIZE):
        raise ValueError(
            f"states must have x, y, heading, vx, vy and yaw rate for each of the {len(times)} times, "
            f"but has the shape {states.shape}"
        )
    if abs(times[0]) > 1e-9 or not (np.diff(times) > 0).all():
        raise ValueError("times must start at 0 and rise")
    if times[-1] < (shortest := _SHORTEST * scale.time):
        raise ValueError(f"it lasts {times[-1]:.3g} s, and must last at least {shortest:.3g} s")
    if (np.abs(states[:, 3:]) > np.multiply(_ABSURD, [scale.speed, scale.speed, 1 / scale.time])).any():
        raise ValueError("its speeds are far beyond the car's; the units are m/s and rad/s")
    states[:, 2] = np.unwrap(states[:, 2])
    return Plan(times, states)


def _numbers(values: Any, name: str) -> Floats:
    try:
        numbers = np.array(values, dtype=float, order="C")
    except Exception:
        raise ValueError(f"{name} is not an array of numbers") from None
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} holds None, NaN or infinity")
    return numbers
