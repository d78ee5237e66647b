"""What the guard costs a good driver, and whether reckless ones get past it."""

import math
import random
from typing import Any

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import Command, State, Target
from viarace.mpc.controller import Mpc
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

    rows = [
        {"driver": name} | race(LineDriver(lab, tables), checking)
        for name, checking in (("line, unguarded", False), ("line", True))
    ]
    return {
        "guard": rows
        + [{"driver": kind} | race(Reckless(kind, tables.course, lab.sim.seed)) for kind in RECKLESS]
    }
