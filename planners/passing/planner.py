"""Near other cars it takes over from a planner, and drives the cheapest of three trajectories."""

import math
from dataclasses import dataclass, field

import numpy as np

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, PERIOD, Floats
from viarace.model.traffic import STATION, Traffic
from viarace.model.vehicle.generated import Vector
from viarace.planners.passing.cost import EITHER, FOLLOW, LEFT, RIGHT
from viarace.planners.passing.trajectory import Outcome, Situation, roll_out
from viarace.planners.primary import Planner
from viarace.planners.retreat.guide import build_guide
from viarace.planners.retreat.nodes import DURATION, INPUT, copy, new_trajectories, shift, timed
from viarace.planners.retreat.optimiser import propose_change
from viarace.planners.retreat.problem import Problem, Reserve, reserves
from viarace.planners.tables import PlanningTables

_NEAR = 0.8  # s for the 1:43 car before it can have caught another; it hands back at twice that
_COVERED = 0.1  # of the miss, that its own reserves cover: the safety check holds the rest
_LOYALTY = 5.0  # of cost, by which another side must be cheaper than the one being driven
_FIRST_ITERATIONS = 4
# Levenberg-Marquardt: the damping's range, and its factor after each share of a change that is taken, or none.
_CAUTION, _ADAPTING = (2.0, 200.0), {1.0: 0.5, 0.25: 2.0, 0.0: 6.0}


@dataclass(eq=False)
class _Candidate:
    side: float
    nodes: Floats = field(default_factory=lambda: new_trajectories(1)[0])
    caution: float = _CAUTION[0]
    lost: bool = True  # it has run through a wall, or is stale


class Overtaker:
    def __init__(
        self, alone: Planner, tables: PlanningTables, line: Floats | None, speed_limit: float
    ) -> None:
        """`alone` plans while no car is near. Without the states of a racing `line`, the kernel's lap guides."""
        self._alone, self._speed_limit, self.notice = alone, float(speed_limit), ""
        self._candidates = [_Candidate(side) for side in (FOLLOW, LEFT, RIGHT)]  # the first is being driven
        self._spare, self._time = new_trajectories(1)[0], -math.inf
        self._guide_by(tables, tables.lap if line is None else line)

    def adopt(self, tables: PlanningTables) -> None:
        """An obstacle may stand on the line."""
        self._alone.adopt(tables)
        self._guide_by(tables, tables.lap)

    def propose(self, belief: Belief) -> Plan | None:
        plan, traffic, driving = None, belief.traffic, belief.time - self._time < 2.5 * PERIOD
        if traffic and traffic.free_time < _NEAR * self._problem.time * (2 if driving else 1):
            plan, self._time = self._plan(belief, traffic, driving), belief.time
        plan, self.notice = plan or self._alone.propose(belief), self._alone.notice
        return plan

    def _guide_by(self, tables: PlanningTables, lap: Floats | None) -> None:
        self._course, guide = tables.course, build_guide(tables.course, lap)
        self._problem = Problem.of(tables.course, tables.kernel, guide)
        strides = np.hypot(*(np.roll(guide, -1, axis=0) - guide)[:, :2].T)
        self._times = np.concatenate([[0.0], np.cumsum(strides / guide[:, 4])])

    def _plan(self, belief: Belief, traffic: Traffic, driving: bool) -> Plan | None:
        """None if no trajectory clears the walls, or if the car is to wait, which is the safety check's job."""
        problem, state, condition = self._problem, belief.ahead[:], belief.condition
        reserve = reserves(problem, condition, _COVERED * belief.miss)[0]
        reserve = reserve._replace(gap=reserve.gap + problem.gap)
        for each in self._candidates:
            shift(problem.car, reserve.condition, each.nodes)
            each.lost |= not driving

        # The other two take turns, unless the one being driven is in trouble.
        chosen, outcomes, (focus, ahead) = self._candidates[0], {}, self._focus(traffic, state)
        for each in self._candidates:
            side = each.side if ahead or each.side != FOLLOW else EITHER
            among = Situation(traffic, np.where(focus, side, EITHER), self._times, self._speed_limit)
            if each.lost:
                each.nodes[:] = 0.0 if each is chosen else chosen.nodes
            iterations = 1 if each.nodes[0, DURATION] and driving else _FIRST_ITERATIONS
            outcomes[each] = self._improve(each, reserve, among, state, iterations)
            clear = outcomes[chosen].gap > 0 and outcomes[chosen].room > -traffic.half_width
            if clear and each is not chosen:
                break
        best = min(
            outcomes,
            key=lambda each: (outcomes[each].gap < 0, outcomes[each].cost - _LOYALTY * (each is chosen)),
        )
        self._candidates = [best, *(each for each in reversed(self._candidates) if each is not best)]
        if outcomes[best].gap < 0 or max(outcomes[best].speed, state[3]) < problem.cruise / 2:
            return None

        # A node's inputs are held until the next, and allow for this car's motor and steering. A plan's do neither.
        times, nodes = timed(best.nodes)
        held = nodes[:-1, INPUT:] * (condition.motor, 1.0) + (0.0, condition.steer_offset)
        inputs = (np.vstack([held[:1], held]) + np.vstack([held, held[-1:]])) / 2
        return Plan(times, nodes[:, :BODY_SIZE].copy(), "traffic", inputs)

    def _focus(self, traffic: Traffic, state: Vector) -> tuple[Floats, bool]:
        """Which forecasts are of the nearest car that has not been left behind, and whether that is ahead."""
        lap, size = self._course.track.length, 2 * traffic.half_length
        here = self._course.station(*state[:2])
        leads = (traffic.forecasts[:, 0, STATION] - here + lap / 2) % lap - lap / 2
        nearest = leads[np.argmin(np.where(leads > -4 * size, np.abs(leads), np.inf))]
        return np.abs(leads - nearest) < size / 2, nearest > 0

    def _improve(
        self, candidate: _Candidate, reserve: Reserve, among: Situation, state: Vector, iterations: int
    ) -> Outcome:
        problem, nodes, spare = self._problem, candidate.nodes, self._spare
        best = roll_out(problem, reserve, among, state, nodes, 0.0, spare)
        copy(spare, nodes)
        for _ in range(iterations):
            propose_change(reserve, problem.step, nodes, candidate.caution)
            for share in _ADAPTING:
                if (
                    share
                    and (found := roll_out(problem, reserve, among, state, nodes, share, spare)).cost
                    < best.cost
                ):
                    best = found
                    copy(spare, nodes)
                    break
            candidate.caution = min(max(candidate.caution * _ADAPTING[share], _CAUTION[0]), _CAUTION[1])
        candidate.lost = best.gap == -math.inf
        return best
