"""Follows the racing line while the car is on it, and leaves all else to the viability planner."""

import math
from typing import NamedTuple, Self

import numpy as np

from model.course import Course
from model.dynamics import wrap_angle
from model.field import measure_points
from model.plan import Plan, Planner
from model.state import Floats, State
from planners.line.line import Line

# For the 1:43 car.
_ROW_TIME = 0.01  # s
_HORIZON = 0.5  # s of the line in a plan: a little more than the MPC looks at
_MERGE = 0.3  # s in which the MPC brings a car on to the line


class Errors(NamedTuple):
    """How a car differs from the nearest point of the line."""

    offset: float  # m to either side
    heading: float  # rad
    drift: float  # m/s across the line
    too_fast: float  # m/s along it
    too_slow: float  # as a share of the line's speed
    yaw_rate: float  # rad/s


# Errors that the MPC makes up with ease. A car joins the line within these, and leaves it well beyond them.
_TOLERANCE = Errors(offset=0.04, heading=0.15, drift=0.25, too_fast=0.1, too_slow=0.15, yaw_rate=2.5)
_STRAYED = 3.0  # tolerances from which the viability planner is asked to take over
_LOST = 5.0  # tolerances from which the line is given up even if nothing takes over


class LinePlanner:
    def __init__(self, line: Line, course: Course, viability: Planner) -> None:
        car, scale = course.car, course.car.scale
        self._count = math.ceil(line.lap_time / (_ROW_TIME * scale.time))
        self._step = line.lap_time / self._count
        self._times = self._step * np.arange(math.ceil(_HORIZON / _ROW_TIME) + 1)
        self._line = line.at(self._step * np.arange(self._count + len(self._times) + 1))
        x, y, heading, vx, vy, _ = self._line.states.T
        self._points, self._velocities = x + 1j * y, (vx + 1j * vy) * np.exp(1j * heading)
        self._tolerance = np.multiply(
            _TOLERANCE, [scale.length, 1, scale.speed, scale.speed, 1, 1 / scale.time]
        )
        self._fading = np.cos(np.linspace(0, math.pi / 2, round(_MERGE / _ROW_TIME))) ** 2
        # The viability planner is given as long as a stop takes to find a moment at which it can take over.
        self._notice = 2 * self._times[-1] + np.abs(self._velocities).max() / car.braking
        self._on_line = False
        self.adopt(course, viability)

    def adopt(self, course: Course, viability: Planner) -> Self:
        """Takes note of moved obstacles. Quick enough for a control step."""
        self._course, self._viability = course, viability
        rows = np.arange(self._count)
        blocked = rows[
            self._clearances(self._points[: self._count]) < course.tracking_clearance - course.field.pitch / 3
        ]
        blocked = np.concatenate([blocked, blocked[:1] + self._count, [np.inf]])
        self._free_time = self._step * (blocked[np.searchsorted(blocked, rows)] - rows)
        return self

    def plan(self, state: State) -> Plan | None:
        row, share = self._locate(state)
        error = self._error(state, row, share)
        free_time = self._free_time[row]
        if self._on_line and error < _STRAYED and free_time > self._notice:
            return self._ahead(row, share)
        if error < 1 and free_time > 1.5 * self._notice and self._can_merge(state, row):
            self._on_line = True
            return self._ahead(row, share)

        plan = self._viability.plan(state)
        # A slide lies outside the kernel's modes. Until it is over, the line is the best way on that is known.
        sure = plan is not None and plan.source == "kernel"
        stop_time = state.speed / self._course.car.braking
        self._on_line &= not sure and error < _LOST and free_time > self._times[-1] + stop_time / 2
        return self._ahead(row, share) if self._on_line else plan

    def _locate(self, state: State) -> tuple[int, float]:
        """The row that the car has last passed, and its share of the way to the next."""
        points, here = self._points, complex(state.x, state.y)
        row = int(np.abs(points[: self._count] - here).argmin())
        if ((here - points[row]) / self._velocities[row]).real < 0:
            row = (row - 1) % self._count
        share = ((here - points[row]) / (points[row + 1] - points[row])).real
        return row, min(max(float(share), 0.0), 1.0)

    def _error(self, state: State, row: int, share: float) -> float:
        """The greatest of the errors, in tolerances."""
        x, y, heading, vx, vy, yaw_rate = _between(self._line.states, row, 1, share)[0].tolist()
        turned, speed = wrap_angle(state.heading - heading), math.hypot(vx, vy)
        relative = complex(state.vx, state.vy) * complex(math.cos(turned), math.sin(turned)) / complex(vx, vy)
        errors = Errors(
            offset=math.hypot(state.x - x, state.y - y),
            heading=abs(turned),
            drift=abs(relative.imag) * speed,
            too_fast=(relative.real - 1) * speed,
            too_slow=1 - relative.real,
            yaw_rate=abs(state.yaw_rate - yaw_rate),
        )
        return float((errors / self._tolerance).max())

    def _can_merge(self, state: State, row: int) -> bool:
        """Whether a path that closes the gap to the line gradually keeps clear."""
        gap = complex(state.x, state.y) - self._points[row]
        path = self._points[row : row + len(self._fading)] + gap * self._fading
        return bool(
            self._clearances(path).min() > self._course.tracking_clearance - self._course.field.pitch / 3
        )

    def _clearances(self, points: np.ndarray) -> Floats:
        return measure_points(self._course.field, np.column_stack([points.real, points.imag]))[0]

    def _ahead(self, row: int, share: float) -> Plan:
        states, inputs = (_between(table, row, len(self._times), share) for table in self._line[1:])
        return Plan(self._times, states, "line", inputs)


def _between(table: Floats, row: int, count: int, share: float) -> Floats:
    return table[row : row + count] * (1 - share) + table[row + 1 : row + count + 1] * share
