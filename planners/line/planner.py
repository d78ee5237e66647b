"""Follows the racing line while the car is on it, and leaves all else to the viability planner."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.belief import Belief
from viarace.model.body import gaps
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, PERIOD, STATE_SIZE, FullState, State
from viarace.model.vehicle.dynamics import wrap_angle
from viarace.planners.line.line import MOST_DRIFT, Line, slow_down
from viarace.planners.line.merging import Merger
from viarace.planners.line.pace import Pace
from viarace.planners.tables import PlanningTables

# For the 1:43 car.
_ROW_TIME = 0.01  # s
_HORIZON = 0.5  # s of the line in a plan: a little more than the MPC looks at
_PAUSE, _LONGEST_PAUSE = 0.5, 16.0  # s off the line after straying; it doubles until a whole lap is held
_SLIDING = 0.3  # m/s sideways, beyond what a plan of modes takes the car to be doing
_JOINING_LEAD = 1.1  # times the car's speed that the line has as it is joined
_NEVER_JOINED = 2.5  # laps of the line, after which the user is told

SLOWED = "the racing line is slowed down: {}"
LEFT = "the car strays from the racing line, so the viability planner drives for a while: {}"
NOT_JOINED = (
    "the racing line has not been joined: from the viability planner's path, no trial reached it clear of the "
    "walls; try a lower line.grip"
)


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
_NEAR = 0.8  # within which joining the line is tried on the model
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
        self._braking = car.braking
        # Before an obstacle on the line, the viability planner has this long to find a moment to take over.
        self._notice = 2 * self._times[-1] + np.abs(self._velocities).max() / car.braking
        self._grip, self._pace, self.notice = grip, Pace(course, grip), ""
        self._on_line, self._stint, self._pause = False, 0.0, 0.0
        self.adopt(tables)
        self._can_merge(
            FullState(*rows.states[0].tolist()), 0
        )  # compiled now, and not in the middle of a race
        self._plan_from(0, 0.0, 0.5)

    def adopt(self, tables: PlanningTables) -> None:
        """Takes note of moved obstacles. Quick enough for a control step."""
        self._course, self._viability = tables.course, tables.planner
        rows = np.arange(self._count)
        room = gaps(self._course.field, self._course.physics, self._rows, self._least_gap)[: self._count]
        blocked = rows[room < self._least_gap]
        blocked = np.concatenate([blocked, blocked[:1] + self._count, [np.inf]])
        self._free_time = self._step * (blocked[np.searchsorted(blocked, rows)] - rows)

    def propose(self, belief: Belief) -> Plan | None:
        state, pace = belief.ahead.body, self._pace
        pace.update(belief, self._on_line)
        row, share = self._place_of(state)
        if not self._on_line:
            pace.join_at(_JOINING_LEAD * state.speed / abs(self._velocities[row]))
        line = self._plan_from(row, share, pace.value, self._grip / belief.condition.rear_grip)
        self.notice = SLOWED.format(pace.suspicion) if pace.suspicion and self._on_line else ""
        strayed, free_time = self._straying(state, line), self._free_time[row]
        free_time = min(free_time, belief.traffic.free_time) if belief.traffic else free_time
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
            clear = math.isinf(free_time) and not self._pause
            self.notice = (
                NOT_JOINED if clear and self._stint > _NEVER_JOINED * self._count * self._step else ""
            )
            return plan
        # A slide lies outside the kernel's modes. Until it is over, the line is the best way on that is known.
        can_stay = strayed < _LOST and free_time > self._times[-1] + state.speed / (2 * self._braking)
        if can_stay and not self._can_take_over(state, plan, strayed >= 1):
            return line
        self._leave(strayed >= 1)
        self.notice = LEFT.format(pace.suspect(belief)) if self._pause > _PAUSE * self._scale.time else ""
        return plan

    def _leave(self, strayed: bool) -> None:
        again = strayed and self._stint < self._count * self._step
        shortest, longest = _PAUSE * self._scale.time, _LONGEST_PAUSE * self._scale.time
        self._pause = min(max(2 * self._pause * again, shortest), longest)
        self._on_line, self._stint = False, 0.0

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
        pace = self._pace.value
        faster = state._replace(vx=state.vx / pace, vy=state.vy / pace, yaw_rate=state.yaw_rate / pace)
        end, least = self._merger.attempt(self._course.field, faster, row)
        if not least > self._least_gap:
            return False
        return self._straying(end, self._plan_from(*self._place_of(end))) < _SETTLED
