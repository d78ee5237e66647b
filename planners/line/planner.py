"""Follows the racing line while the car is on it, and leaves all else to the viability planner."""

import cmath
import math

import numpy as np

from viarace.model.belief import Belief
from viarace.model.body import gaps
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, PERIOD, STATE_SIZE, State
from viarace.planners.line.line import MOST_DRIFT, Line, slow_down
from viarace.planners.line.pace import Pace
from viarace.planners.primary import KernelPlanner
from viarace.planners.tables import PlanningTables

# For the 1:43 car.
_ROW_TIME = 0.01  # s
_HORIZON = 0.5  # s of the line in a plan: a little more than the MPC looks at
_JOINING_LEAD = 1.1  # times the car's speed that the line has as it is joined
_NEVER_JOINED = 2.5  # laps of the line, after which the user is told
# The line is joined within these differences from it, and left at twice as much. The guard makes either safe.
_NEAR = 0.08  # m
_ALIGNED = 0.3  # rad between the directions of travel
_PACES = (0.55, 1.15)  # times the line's speed: below which it is left, and above which it is not joined

SLOWED = "the racing line is slowed down: {}"
NOT_JOINED = "the racing line has not been joined: the viability planner's path comes nowhere near it"


class LinePlanner:
    def __init__(self, line: Line, grip: float, tables: PlanningTables, fallback: KernelPlanner) -> None:
        """`grip` is what the line was solved for."""
        course = tables.course
        car, scale = course.car, course.car.scale
        self._count = math.ceil(line.lap_time / (_ROW_TIME * scale.time))
        self._step = line.lap_time / self._count
        self._times = self._step * np.arange(math.ceil(_HORIZON / _ROW_TIME) + 1)
        rows = line.at(self._step * np.arange(self._count + len(self._times) + 1))
        self._rows = np.hstack([rows.states, rows.inputs])
        x, y, heading, vx, vy, *_ = rows.states.T
        self._points, self._velocities = x + 1j * y, (vx + 1j * vy) * np.exp(1j * heading)
        self._least_gap = min(course.tracking_gap - MOST_DRIFT * scale.length, course.tracking_gap / 2)
        # Before an obstacle on the line, the viability planner takes over this long ahead.
        self._notice = self._times[-1] + np.abs(self._velocities).max() / car.braking
        self._grip, self._pace, self._fallback, self.notice = grip, Pace(course, grip), fallback, ""
        self._on_line, self._unjoined = False, 0.0
        self.adopt(tables)
        self._plan_from(0, 0.0, 0.5)  # compiled now, and not in the middle of a race

    def adopt(self, tables: PlanningTables) -> None:
        """Takes note of moved obstacles. Quick enough for a control step."""
        self._course = tables.course
        rows = np.arange(self._count)
        room = gaps(self._course.field, self._course.physics, self._rows, self._least_gap)[: self._count]
        blocked = rows[room < self._least_gap]
        blocked = np.concatenate([blocked, blocked[:1] + self._count, [np.inf]])
        self._free_time = self._step * (blocked[np.searchsorted(blocked, rows)] - rows)

    def propose(self, belief: Belief) -> Plan | None:
        state, pace = belief.ahead.body, self._pace
        pace.update(belief, self._on_line)
        row, share = self._place_of(state)
        velocity = complex(state.vx, state.vy) * cmath.rect(1, state.heading) / self._velocities[row]
        free_time = self._free_time[row]
        offset = ((complex(state.x, state.y) - self._points[row]) / self._velocities[row]).imag * abs(
            self._velocities[row]
        )
        apart = max(abs(offset) / (_NEAR * self._course.scale.length), abs(cmath.phase(velocity)) / _ALIGNED)
        if self._on_line:
            self._on_line = apart < 2 and free_time > self._notice and abs(velocity) > _PACES[0] * pace.value
        else:
            pace.join_at(_JOINING_LEAD * abs(velocity))
            keeps_pace = 1.5 * _PACES[0] < abs(velocity) / pace.value < _PACES[1]
            self._on_line = apart < 1 and free_time > 1.5 * self._notice and keeps_pace
        if self._on_line:
            self._unjoined, self.notice = -math.inf, SLOWED.format(pace.suspicion) if pace.suspicion else ""
            return self._plan_from(row, share, pace.value, self._grip / belief.condition.rear_grip)
        self._unjoined += PERIOD * math.isinf(free_time)
        self.notice = NOT_JOINED * (self._unjoined > _NEVER_JOINED * self._count * self._step)
        return self._fallback.propose(belief)

    def _place_of(self, state: State) -> tuple[int, float]:
        """The row that the car has last passed, and its share of the way to the next."""
        points, here = self._points, complex(state.x, state.y)
        row = int(np.abs(points[: self._count] - here).argmin())
        if ((here - points[row]) / self._velocities[row]).real < 0:
            row = (row - 1) % self._count
        return row, min(max(((here - points[row]) / (points[row + 1] - points[row])).real, 0.0), 1.0)

    def _plan_from(self, row: int, share: float, pace: float = 1.0, strain: float = 1.0) -> Plan:
        """The line from that place on. `strain` is the grip that it was solved for, over the car's."""
        end = row + len(self._times)
        rows = self._rows[row:end] * (1 - share) + self._rows[row + 1 : end + 1] * share
        states, inputs = rows[:, :BODY_SIZE].copy(), rows[:, STATE_SIZE:].copy()
        if pace < 1:
            slow_down(self._course.physics, states, inputs, pace, min(pace**2 * strain, 1.0))
        return Plan(self._times / pace, states, "line", inputs)
