"""Pilots: whatever proposes commands to the gate. The racer is the paper's controller."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from model.plan import Plan, Planner
from model.state import Command, Floats, State
from mpc.controller import Mpc
from planners.line.planner import LinePlanner
from planners.own import RefusalError
from planners.safety.braking import least_clearance
from planners.safety.crawl import CRAWL_SPEED
from planners.tables import PlanningTables
from runtime.estimation.estimator import Belief

# Given a stage's name and its function, returns the function to call: how stages are timed, or made to fail.
Wrap = Callable[[str, Callable[..., Any]], Callable[..., Any]]

NOT_VIABLE = "no viable state is near"
NO_WAY = "no way forward from here: put the car down facing along the track"
NO_SOLUTION = "the MPC has found no solution"

_PATIENCE = 6  # failed solves in a row, as many as an old solution bridges, before the race is stopped
_SPEED_TIME = 0.08  # s in which a crawling 1:43 car makes up an error in speed


class Proposal(NamedTuple):
    command: Command | None
    reason: str = ""  # why there is no command
    plan: Plan | None = None
    prediction: Floats | None = None  # (steps, 6) from the MPC
    solved: bool = True


class Pilot(Protocol):
    def propose(self, belief: Belief, last: Command) -> Proposal:
        """`last` is the command that went to the car a step ago, whoever chose it."""

    def adopt(self, tables: PlanningTables) -> None:
        """The obstacles have changed."""


class Racer:
    def __init__(
        self, tables: PlanningTables, planner_for: Callable[[PlanningTables], Planner], mpc: Mpc, wrap: Wrap
    ) -> None:
        self._planner_for, self._mpc = planner_for, mpc
        self._plan, self._track = wrap("planner", self._choose_plan), wrap("mpc", mpc.track)
        self._tracked: Command | None = None
        self._failures = 0  # of solves, in a row
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self._tables, self._planner = tables, self._planner_for(tables)
        self._mpc.course = tables.course

    def propose(self, belief: Belief, last: Command) -> Proposal:
        tracked, self._tracked = self._tracked, None
        if isinstance(self._planner, LinePlanner):
            self._planner.set_grip(belief.condition.grip)
        try:
            plan = self._plan(belief.ahead)
        except RefusalError as refusal:
            return Proposal(None, str(refusal))
        if plan is None:
            return Proposal(None, NO_WAY if self._is_slow(belief.ahead) else NOT_VIABLE)
        if plan.source == "crawl":
            return Proposal(self._crawl(plan, belief), plan=plan)
        if tracked is None or not last.drive or abs(tracked.steer - last.steer) > 0.01:
            # Straight ahead: linearised about full lock for a whole horizon, it finds only a spin.
            self._mpc.restart(last._replace(steer=0.0))
        command, prediction, solved = self._track(belief.ahead, plan, belief.condition)
        self._failures = 0 if solved else self._failures + 1
        if command is None and self._failures <= _PATIENCE:  # just restarted, so no old solution stands in
            braking = self._tables.brake.command(belief.ahead, belief.condition)
            return Proposal(braking, "", plan, prediction, solved)
        if command is not None and (rescue := self._rescue(belief, prediction)):
            return rescue._replace(plan=rescue.plan or plan, prediction=prediction, solved=solved)
        self._tracked = command
        return Proposal(command, "" if command else NO_SOLUTION, plan, prediction, solved)

    def _choose_plan(self, state: State) -> Plan | None:
        plan = self._planner.plan(state)
        # At a crawl there is no need to pretend to be in the kernel: the car can drive there.
        if self._is_slow(state) and (plan is None or plan.source == "neighbour"):
            return self._tables.crawler.plan(state)
        return plan

    def _rescue(self, belief: Belief, prediction: Floats) -> Proposal | None:
        """One QP a step can settle on a path into a wall. Then whatever does better takes over for a step."""
        tables, state = self._tables, belief.ahead
        room = least_clearance(tables.course.field, prediction)
        if room >= tables.course.contact_clearance:
            return None
        if self._is_slow(state):
            plan = tables.crawler.plan(state)
            return Proposal(self._crawl(plan, belief), plan=plan) if plan else Proposal(None, NO_WAY)
        command, braking_room = tables.brake.evaluate(state, belief.condition)
        return Proposal(command) if braking_room > room else None

    def _is_slow(self, state: State) -> bool:
        return state.speed < 1.4 * CRAWL_SPEED * self._tables.course.car.scale.speed

    def _crawl(self, plan: Plan, belief: Belief) -> Command:
        assert plan.inputs is not None
        car, (duty, steer), (_, motor, steer_offset) = (
            self._tables.course.car,
            plan.inputs[0],
            belief.condition,
        )
        duty += (plan.states[0, 3] - belief.ahead.vx) * car.mass / (car.cm1 * _SPEED_TIME * car.scale.time)
        return Command(float(duty / motor), float(steer - steer_offset))
