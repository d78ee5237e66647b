"""The fallback ladder for a car that shares the track."""

import math

import numpy as np

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import Command, Condition, FullState, Target
from viarace.model.traffic import Traffic
from viarace.model.vehicle.speed import duty_for_speed
from viarace.mpc.controller import Mpc
from viarace.planners.primary import KernelPlanner, Planner
from viarace.planners.safety.braking import STANDSTILL
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.following import runs_into
from viarace.planners.traffic.planner import TrafficPlanner
from viarace.runtime.control.ladder import Ladder
from viarace.runtime.control.pilot import Proposal, Rung, Wrap, unwrapped

BLOCKED = "another car is in the way"

# For the 1:43 car.
_LEAST_SPEED = 0.15  # m/s: a car that may not go this fast waits
_LIMITER_TIME = 0.05  # s in which it comes down to a speed limit


class TrafficLadder(Ladder):
    """With other cars near, the plan is the best reply to them, and the brake takes over if that is safer."""

    def __init__(self, tables: PlanningTables, planner: Planner, mpc: Mpc, wrap: Wrap = unwrapped) -> None:
        self._traffic_planner, self._speed_limit = TrafficPlanner(tables), math.inf
        super().__init__(tables, planner, mpc, wrap)

    def adopt(self, tables: PlanningTables) -> None:
        super().adopt(tables)
        self._traffic_planner.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        proposal = super().propose(belief, last)
        if (traffic := belief.traffic) is None or proposal.target is None:
            return proposal
        course, plan, limit = self._tables.course, proposal.plan, self._speed_limit
        if self._is_slow(belief) and (
            limit < _LEAST_SPEED * course.car.scale.speed
            or (plan and self._traffic_planner.runs_into(plan, belief.ahead.vx, traffic))
        ):
            self._tracked = None
            return Proposal(None, BLOCKED)
        if limit == math.inf:
            return proposal
        most = duty_for_speed(course.physics, limit, belief.ahead.vx, _LIMITER_TIME * course.car.scale.time)
        return proposal._replace(target=Target(min(proposal.target.duty, most), proposal.target.steer))

    def _find_plan(self, belief: Belief) -> tuple[Plan | None, Rung]:
        if belief.traffic is None:
            self._traffic_planner.forget()
            return super()._find_plan(belief)
        # At speed, the reply replaces all that the viability planner would find.
        replaced = isinstance(self._planner, KernelPlanner) and not self._is_slow(belief)
        own, rung = (None, Rung.PLAN) if replaced else super()._find_plan(belief)
        plan, self._speed_limit = self._traffic_planner.reply(belief.ahead.body, belief.traffic, own)
        if plan is None or rung is Rung.CRAWL:
            return super()._find_plan(belief) if replaced else (own, rung)
        return plan, Rung.NEIGHBOUR if plan.source == "neighbour" else Rung.PLAN

    def _safer_than(self, tracking: Proposal, belief: Belief) -> Proposal | None:
        """The brake steers less well than the MPC, so it takes over only if it surely keeps clear."""
        safer, traffic, plan = super()._safer_than(tracking, belief), belief.traffic, tracking.plan
        if safer or traffic is None or plan is None or tracking.prediction is None:
            return safer
        tables = self._tables
        slowest = plan.states[-1, 3] < 1.5 * tables.kernel.automaton.velocities[0, 0]
        if runs_into(traffic, self._mpc.times, tracking.prediction) or (
            slowest and self._traffic_planner.runs_into(plan, belief.ahead.vx, traffic)
        ):
            if belief.ahead.body.speed < STANDSTILL * tables.course.car.scale.speed:
                return Proposal(None, BLOCKED)
            target, gap = tables.brake.evaluate(belief.ahead, belief.condition, traffic)
            if slowest or gap > tables.course.tracking_gap / 2:
                return Proposal(target, rung=Rung.BRAKE)
        return None


def warm_up_in_traffic(tables: PlanningTables, state: FullState, traffic: Traffic) -> None:
    """Compiles what only a rare step needs."""
    planner, line = TrafficPlanner(tables), Plan(np.array([0.0, 1.0]), np.array([state.body] * 2), "line")
    for own in (line, None):
        planner.reply(state.body, traffic, own)
    planner.runs_into(line, 0.0, traffic)
    Mpc(tables.course).track(state, line, Condition(), traffic=traffic)
    tables.brake.target(state, Condition(), traffic)
    duty_for_speed(tables.course.physics, 1.0, 0.0, 1.0)
