"""Follows the racing line while the car is on it, and leaves all else to the viability planner."""

import math
from typing import NamedTuple

import numpy as np

from model.belief import Belief
from model.body import gaps
from model.plan import Plan
from model.state import BODY_SIZE, PERIOD, STATE_SIZE, FullState, State
from model.vehicle.dynamics import wrap_angle
from planners.line.line import MOST_DRIFT, Line
from planners.line.merging import Merger
from planners.tables import PlanningTables

# For the 1:43 car.
_ROW_TIME = 0.01  # s
_HORIZON = 0.5  # s of the line in a plan: a little more than the MPC looks at
_PAUSE, _LONGEST_PAUSE = (
    0.5,
    16.0,
)  # s off the line after straying; it doubles until the car holds a whole lap
_SLIDING = 0.3  # m/s sideways, beyond what a plan of modes takes the car to be doing
_GRIP_NOISE = 1.03  # the estimate wanders this far, which is no reason to slow down


class Errors(NamedTuple):
    """How a car differs from the nearest point of the line."""

    offset: float  # m to either side
    heading: float  # rad
    drift: float  # m/s across the line
    too_fast: float  # m/s along it
    too_slow: float  # as a share of the line's speed
    yaw_rate: float  # rad/s


# Beyond these a car has strayed. Heading counts for little: other tyres take the same path at another slip angle.
_STRAYING = Errors(offset=0.13, heading=0.9, drift=0.75, too_fast=0.35, too_slow=0.45, yaw_rate=9.0)
# As shares of those.
_NEAR = 0.6  # within which joining the line is tried on the model
_SETTLED = 0.35  # within which that trial must end, and an unhurried hand-over begin
_LOST = 1.6  # beyond which the line is given up even if nothing can take over


class LinePlanner:
    def __init__(self, line: Line, grip: float, tables: PlanningTables) -> None:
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
        self._merger = Merger(car, grip, self._rows[: self._count + 1], self._step)
        self._least_gap = min(course.tracking_gap - MOST_DRIFT * scale.length, course.tracking_gap / 2)

        units = [scale.length, 1, scale.speed, scale.speed, 1, 1 / scale.time]
        self._limits, self._scale = np.multiply(_STRAYING, units), scale
        self._braking, self._rolling_duty = car.braking, car.cr0 / car.cm1
        # Before an obstacle on the line, the viability planner has this long to find a moment to take over.
        self._notice = 2 * self._times[-1] + np.abs(self._velocities).max() / car.braking
        self._grip, self._pace = grip, 1.0
        self._on_line, self._stint, self._pause = False, 0.0, 0.0
        self.adopt(tables)
        self._can_merge(
            FullState(*rows.states[0].tolist()), 0
        )  # compiled now, and not in the middle of a race

    def adopt(self, tables: PlanningTables) -> None:
        """Takes note of moved obstacles. Quick enough for a control step."""
        self._course, self._viability = tables.course, tables.planner
        rows = np.arange(self._count)
        room = gaps(self._course.field, self._course.physics, self._rows, self._least_gap)[: self._count]
        blocked = rows[room < self._least_gap]
        blocked = np.concatenate([blocked, blocked[:1] + self._count, [np.inf]])
        self._free_time = self._step * (blocked[np.searchsorted(blocked, rows)] - rows)

    def propose(self, belief: Belief) -> Plan | None:
        # Tyres that have faded take the same path, at the same slip angles, in a longer time.
        self._pace = min(math.sqrt(_GRIP_NOISE * belief.condition.grip / self._grip), 1.0)
        state = belief.ahead.body
        row, line = self._ahead_of(state, self._pace)
        strayed, free_time = self._straying(state, line), self._free_time[row]
        self._stint += PERIOD
        if self._on_line and strayed < 1 and free_time > self._notice:
            return line
        rested = not self._on_line and self._stint > self._pause
        if (
            rested
            and strayed < _NEAR
            and free_time > 1.5 * self._notice
            and self._can_merge(belief.ahead, row)
        ):
            self._on_line, self._stint = True, 0.0
            return line

        plan = self._viability.plan(state)
        if not self._on_line:
            return plan
        # A slide lies outside the kernel's modes. Until it is over, the line is the best way on that is known.
        can_stay = strayed < _LOST and free_time > self._times[-1] + state.speed / (2 * self._braking)
        if can_stay and not self._can_take_over(state, plan, strayed >= 1):
            return line
        self._leave(strayed >= 1)
        return plan

    def _leave(self, strayed: bool) -> None:
        again = strayed and self._stint < self._count * self._step
        shortest, longest = _PAUSE * self._scale.time, _LONGEST_PAUSE * self._scale.time
        self._pause = min(max(2 * self._pause * again, shortest), longest)
        self._on_line, self._stint = False, 0.0

    def _ahead_of(self, state: State, pace: float) -> tuple[int, Plan]:
        """The row that the car has last passed, and the line from the point that is level with the car."""
        points, here = self._points, complex(state.x, state.y)
        row = int(np.abs(points[: self._count] - here).argmin())
        if ((here - points[row]) / self._velocities[row]).real < 0:
            row = (row - 1) % self._count
        share = min(max(((here - points[row]) / (points[row + 1] - points[row])).real, 0.0), 1.0)
        end = row + len(self._times)
        rows = self._rows[row:end] * (1 - share) + self._rows[row + 1 : end + 1] * share
        states, inputs = rows[:, :BODY_SIZE].copy(), rows[:, STATE_SIZE:].copy()
        if pace < 1:
            states[:, 3:] *= pace
            inputs[:, 0] = self._rolling_duty + (inputs[:, 0] - self._rolling_duty) * pace**2
        return row, Plan(self._times / pace, states, "line", inputs)

    def _straying(self, state: State, plan: Plan) -> float:
        """The greatest of the errors from the plan's start, as a share of its limit."""
        x, y, heading, vx, vy, yaw_rate = plan.states[0].tolist()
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
        return float((errors / self._limits).max())

    def _can_take_over(self, state: State, plan: Plan | None, urgent: bool) -> bool:
        """The viability planner starts from the mode nearest to the car, however far from it that is."""
        if plan is None:
            return False
        if not urgent:  # a car that turns in at the limit cannot also brake as the modes would
            return self._straying(state, plan) < _SETTLED
        return bool(abs(state.vy - plan.states[0, 4]) < _SLIDING * self._scale.speed)

    def _can_merge(self, state: FullState, row: int) -> bool:
        """Faded tyres are tried as fresh ones on a car that is that much faster."""
        pace = self._pace
        faster = state._replace(vx=state.vx / pace, vy=state.vy / pace, yaw_rate=state.yaw_rate / pace)
        end, least = self._merger.attempt(self._course.field, faster, row)
        if not least > self._least_gap:
            return False
        return self._straying(end, self._ahead_of(end, 1.0)[1]) < _SETTLED
