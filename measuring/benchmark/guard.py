"""What the guard costs a good driver, and whether reckless ones get past it."""

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import PERIOD, STATE_SIZE, Command, Condition, State, Target
from viarace.model.vehicle.dynamics import BY_CONDITION, advance_linearised, wrap_angle
from viarace.mpc.controller import Mpc
from viarace.planners.line.line import Line
from viarace.planners.line.planner import LinePlanner
from viarace.planners.line.store import load_line
from viarace.planners.primary import KernelPlanner
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import load_course, load_tables, warm_up
from viarace.runtime.control.guard import Guarded
from viarace.runtime.control.ladder import Ladder
from viarace.runtime.control.pilot import Pilot, Proposal
from viarace.runtime.lab import Lab
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig

RECKLESS = ("wall-seeking", "flicking", "random", "sudden")
_FINE = 10  # rows of the line for each of the LQR's steps
_TOLERATED = (0.01, 0.01, 0.3, 0.3, 0.5, 5.0)  # errors that cost it as much as a whole duty, for the 1:43 car


class Reckless:
    """Full throttle but for `random`. `sudden` follows the centre line, and now and then makes for the wall."""

    def __init__(self, kind: str, course: Course, seed: int) -> None:
        self._kind, self._course, self._random = kind, course, random.Random(seed)
        self._whim = Target(1.0, 0.0)

    def adopt(self, tables: PlanningTables) -> None:
        """It looks at no obstacle."""

    def propose(self, belief: Belief, last: Command) -> Proposal:
        car, time, state = self._course.car, belief.time / self._course.scale.time, belief.ahead.body
        if self._kind == "flicking":
            return Proposal(Target(1.0, math.copysign(car.lock, math.sin(math.pi * time / 0.24))))
        if self._kind == "random":
            if self._random.random() < 0.1:
                self._whim = Target(self._random.uniform(-0.1, 1), self._random.uniform(-1, 1) * car.lock)
            return Proposal(self._whim)
        if self._kind == "sudden" and time % 5 < 4:
            return Proposal(self._following(state))
        left = 1j * car.width / 2 * complex(math.cos(state.heading), math.sin(state.heading))
        room = [self._course.clearance(state.x + side.real, state.y + side.imag) for side in (left, -left)]
        return Proposal(Target(1.0, math.copysign(car.lock, room[1] - room[0])))

    def _following(self, state: State) -> Target:
        course, scale = self._course, self._course.scale
        x, y, _ = course.track.pose_at(course.station(state.x, state.y) + 0.25 * scale.length)
        bearing = math.atan2(y - state.y, x - state.x) - state.heading
        duty = course.car.cruising_duty(scale.speed) + 0.5 * (1 - state.vx / scale.speed)
        return Target(
            duty, math.atan(2 * course.car.wheelbase * math.sin(bearing) / math.dist((x, y), state[:2]))
        )


class LineDriver:
    """The racing line and its MPC, showing the guard no more than a driver does."""

    def __init__(self, lab: Lab, tables: PlanningTables) -> None:
        line, fallback = load_line(tables.planner, lab.line.grip), KernelPlanner(tables)
        planner = fallback if line is None else LinePlanner(line, lab.line.grip, tables, fallback)
        self._ladder = Ladder(tables, planner, fallback, Mpc(tables.course))

    def adopt(self, tables: PlanningTables) -> None:
        self._ladder.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return Proposal(self._ladder.propose(belief, last).target)


class LqrDriver:
    """A time-varying LQR on the racing line, blind to the walls. The line's MPC drives the first lap."""

    def __init__(self, lab: Lab, tables: PlanningTables, line: Line) -> None:
        car, count = tables.course.car, round(line.lap_time / PERIOD)
        self._line, self._first = line.evenly(_FINE * count), LineDriver(lab, tables)
        self._gains, model = np.empty((count, 2, STATE_SIZE)), np.empty((STATE_SIZE, BY_CONDITION))
        ahead = on_states = np.diag(
            np.append(_TOLERATED * np.array(car.scale.state_units), (np.inf, np.inf)) ** -2
        )
        on_inputs = np.diag([1.0, (3 / car.lock) ** 2])
        for k in [*reversed(range(count))] * 2:
            at = tuple(self._line.states[_FINE * k]), tuple(self._line.inputs[_FINE * k])
            advance_linearised(car.physics, *at, Condition(lab.line.grip)[:], PERIOD, model)
            a, b = np.hsplit(model, [STATE_SIZE])
            self._gains[k] = np.linalg.solve(on_inputs + b.T @ ahead @ b, b.T @ ahead @ a)
            ahead = on_states + a.T @ ahead @ (a - b @ self._gains[k])

    def adopt(self, tables: PlanningTables) -> None:
        self._first.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        if belief.time < self._line.lap_time:
            return self._first.propose(belief, last)
        errors = belief.ahead - self._line.states[:-1]
        row = int(np.hypot(*errors[:, :2].T).argmin())
        errors[row, 2] = wrap_angle(errors[row, 2])
        inputs = self._line.inputs[(row + _FINE // 2) % len(errors)] - self._gains[row // _FINE] @ errors[row]
        return Proposal(Target(*inputs.tolist()))


def measure_guard(lab: Lab, seconds: float) -> dict[str, Any]:
    tables = load_tables(lab, load_course(lab))
    warm_up(lab, tables)

    def race(pilot: Pilot, checking: bool = True) -> dict[str, Any]:
        gaps, rig = [], open_rig(lab, tables.course)
        guarded = Guarded(pilot, tables, checking)
        summary = Race(
            lab,
            tables,
            rig,
            seconds=seconds,
            observers=[lambda record: gaps.append(record.gap)],
            pilot=lambda *_: guarded,
        ).run()
        counts = {key: summary[key] for key in ("mean_lap", "wall_contacts", "emergency_stops")}
        return counts | {
            "laps": len(summary["laps"]),
            "least_gap": min(gaps),
            "overruled": summary["overruled"] / summary["steps"],
        }

    good: dict[str, Callable[[], Pilot]] = {"line": lambda: LineDriver(lab, tables)}
    if line := load_line(tables.planner, lab.line.grip):
        good["LQR"] = lambda: LqrDriver(lab, tables, line)
    rows = [
        {"driver": name + note} | race(make(), checking)
        for name, make in good.items()
        for note, checking in ((", unguarded", False), ("", True))
    ]
    return {
        "guard": rows
        + [{"driver": kind} | race(Reckless(kind, tables.course, lab.sim.seed)) for kind in RECKLESS]
    }
