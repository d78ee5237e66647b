"""The viability planner among other cars."""

import math

import numpy as np

from viarace.kernels.modes import arcs
from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Floats
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.following import Following, find_blocking
from viarace.planners.traffic.hazards import Caution
from viarace.planners.traffic.ribbon import build_ribbon
from viarace.planners.traffic.search import Replying, best_reply
from viarace.planners.viability.segments import ARCS_FROM_CENTRES, EXACT, ON_GRID, trace

SEGMENTS = 5  # long enough to drop back from beside a car before the gap closes
_POINTS = 8  # of a plan in each segment; every other one is checked for hazards
_LANES_ACROSS = 10
_NO_PLAN: Floats = np.empty((0, 2))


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
            ribbon=build_ribbon(course, tables.lap),
            caution=caution,
            rules=Following.of(course),
            samples=np.dstack(
                [checked[..., :2], np.cos(checked[..., 2]), np.sin(checked[..., 2]), curvatures, slides]
            ),
            speed_classes=np.unique(speeds, return_inverse=True)[1].astype(np.int32),
            lane_width=float(np.median(course.track.widths)) / _LANES_ACROSS,
        )
        self._last, self._time = _NO_PLAN, -math.inf  # the last reply's switch points
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self._tables = tables
        self._replying = self._replying._replace(
            ribbon=self._replying.ribbon._replace(field=tables.course.field)
        )

    def reply(self, belief: Belief) -> Plan | None:
        state, kernel = belief.ahead.body, self._tables.kernel
        mode = kernel.mode_of(state)
        plan = self._search(belief, state[:3], mode, EXACT, "kernel")
        if plan is None and kernel.contains(state):
            plan = self._search(belief, state[:3], mode, ARCS_FROM_CENTRES, "kernel")
        return plan

    def reply_from_neighbour(self, belief: Belief) -> Plan | None:
        pose, mode = self._tables.planner.neighbour(belief.ahead.body)
        plans = (self._search(belief, pose, mode, rule, "neighbour") for rule in (EXACT, ON_GRID))
        return next(filter(None, plans), None) if mode >= 0 else None

    def _search(
        self, belief: Belief, pose: tuple[float, float, float], mode: int, rule: int, source: str
    ) -> Plan | None:
        planner, replying, traffic = self._tables.planner, self._replying, belief.traffic
        assert traffic is not None
        last = self._last if belief.time - self._time < 1.5 * PERIOD else _NO_PLAN
        blocking, sequence = (
            find_blocking(replying.ribbon, replying.rules, traffic),
            np.zeros(SEGMENTS, np.int32),
        )
        situation = traffic, blocking, pose, belief.ahead.vx, mode, rule, last
        if best_reply(planner.search_tables, replying, *situation, sequence) == np.inf:
            return None
        states = trace(planner.search_tables, self._arcs, pose, rule, sequence)
        # The switch points as the next step will count them.
        ends, before = states[_POINTS::_POINTS, :2], states[_POINTS - 1 :: _POINTS, :2]
        self._last, self._time = ends + (ends - before) * (PERIOD / self._times[1]), belief.time
        return planner.if_forward(Plan(self._times, states, source, of_modes=True))
