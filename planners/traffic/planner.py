"""The viability planner among other cars."""

from typing import NamedTuple

import numpy as np

from viarace.kernels.modes import arcs
from viarace.model.field import gain
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Floats, State
from viarace.model.traffic import Traffic, least_gap_along
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.following import Following, find_blocking, runs_into, speed_to_stop_from
from viarace.planners.traffic.hazards import Caution
from viarace.planners.traffic.ribbon import build_ribbon
from viarace.planners.traffic.search import Replying, best_reply
from viarace.planners.viability.neighbour import POSITION_UNIT, nearest_viable
from viarace.planners.viability.segments import ARCS_FROM_CENTRES, EXACT, ON_GRID, trace

SEGMENTS = 5  # long enough to drop back from beside a car before the gap closes
_POINTS = 8  # of a plan in each segment; every other one is checked for hazards
_LANES_ACROSS = 10
_NO_PLAN: Floats = np.empty((0, 2))


class Reply(NamedTuple):
    plan: Plan | None  # its source is "neighbour" if it starts from the nearest viable cell
    speed_limit: float  # from which the car can stop behind any car that it cannot pass


class TrafficPlanner:
    def __init__(self, tables: PlanningTables) -> None:
        course, automaton = tables.course, tables.kernel.automaton
        self._times = automaton.segment_time / _POINTS * np.arange(SEGMENTS * _POINTS + 1)
        self._arcs = arcs(automaton.velocities, self._times[1 : _POINTS + 1])
        checked = self._arcs[:, 1::2]
        curvatures = np.outer(automaton.velocities[:, 2] / automaton.velocities[:, 0], np.ones(_POINTS // 2))
        caution = Caution().scaled(course.car)
        slides = caution.sliding * curvatures * automaton.velocities[:, :1] ** 2 / course.car.grip
        speeds = np.round(automaton.velocities[:, 0] / automaton.tolerance[0])
        self._replying = Replying(
            car=course.physics,
            ribbon=build_ribbon(tables.planner),
            caution=caution,
            rules=Following.of(course),
            samples=np.dstack(
                [checked[..., :2], np.cos(checked[..., 2]), np.sin(checked[..., 2]), curvatures, slides]
            ),
            speed_classes=np.unique(speeds, return_inverse=True)[1].astype(np.int32),
            lane_width=float(np.median(course.track.widths)) / _LANES_ACROSS,
        )
        self._sequence, self._last = np.zeros(SEGMENTS, dtype=np.int32), _NO_PLAN
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self._tables = tables
        self._replying = self._replying._replace(
            ribbon=self._replying.ribbon._replace(field=tables.course.field)
        )

    def forget(self) -> None:
        """Call for a step without a reply."""
        self._last = _NO_PLAN

    def reply(self, state: State, traffic: Traffic, own: Plan | None) -> Reply:
        """`own` is what the car's own planner would do on an empty track."""
        course, kernel, replying = self._tables.course, self._tables.kernel, self._replying
        blocking = find_blocking(replying.ribbon, replying.rules, traffic)
        here = course.station(state.x, state.y)
        limit = speed_to_stop_from(replying.ribbon, replying.rules, traffic, blocking, here)
        if own is not None and own.source not in ("kernel", "neighbour") and self._can_keep(own, traffic):
            self.forget()
            return Reply(own, limit)
        mode = kernel.mode_of(state)
        plan = self._search(traffic, blocking, state[:3], state.vx, mode, EXACT, "kernel")
        if plan is None and kernel.contains(state):
            plan = self._search(traffic, blocking, state[:3], state.vx, mode, ARCS_FROM_CENTRES, "kernel")
        if plan is None and kernel.viable.size:
            unit = POSITION_UNIT * course.car.scale.length
            pose, mode = nearest_viable(kernel.grid, kernel.automaton, kernel.viable, state[:], unit)
            for rule in (EXACT, ON_GRID) if mode >= 0 else ():
                plan = plan or self._search(traffic, blocking, pose, state.vx, mode, rule, "neighbour")
        self._last = _NO_PLAN if plan is None else self._switch_points(plan)
        return Reply(plan, limit)

    def runs_into(self, plan: Plan, speed: float, traffic: Traffic) -> bool:
        """Whether the plan hits a car ahead so soon that ours, at this speed, has to stop now."""
        car, rules = self._tables.course.car, self._replying.rules
        distances = np.cumsum(np.hypot(*np.diff(plan.states[:, :2], axis=0, prepend=plan.states[:1, :2]).T))
        push = (car.cm1 * car.duty_max - car.cr0) / car.mass / 2
        times = np.maximum(plan.times, (np.sqrt(speed**2 + 2 * push * distances) - abs(speed)) / push)
        reach = speed * rules.reaction + speed**2 / (2 * rules.braking) + rules.standoff
        count = int(np.searchsorted(distances, reach)) + 1
        return runs_into(traffic, times[:count], plan.states[:count])

    def _can_keep(self, plan: Plan, traffic: Traffic) -> bool:
        """The racing line, or a user's plan, stands while it keeps well clear of every car."""
        if plan.source != "line" and traffic.free_time < self._times[-1]:
            return False
        return least_gap_along(traffic, plan.times, plan.states) > self._replying.caution.across

    def _search(
        self,
        traffic: Traffic,
        blocking: Floats,
        pose: tuple[float, float, float],
        speed: float,
        mode: int,
        rule: int,
        source: str,
    ) -> Plan | None:
        course, tables = self._tables.course, self._tables.planner.search_tables
        price = best_reply(
            tables, self._replying, traffic, blocking, pose, speed, mode, rule, self._last, self._sequence
        )
        if price == np.inf:
            return None
        states = trace(tables, self._arcs, pose, rule, self._sequence)
        forward = gain(course.field, course.station(*pose[:2]), course.station(*states[-1, :2])) > 0
        return Plan(self._times, states, source) if forward else None

    def _switch_points(self, plan: Plan) -> Floats:
        """As the next step will count them."""
        ends, before = plan.states[_POINTS::_POINTS, :2], plan.states[_POINTS - 1 :: _POINTS, :2]
        return ends + (ends - before) * (PERIOD / self._times[1])
