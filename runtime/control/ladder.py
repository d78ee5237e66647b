"""The fallback ladder: the plan, then the nearest viable cell, then the brake, then a stop frame."""

import math

from viarace.model.belief import Belief
from viarace.model.body import gaps
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Command, Floats, FullState, Target
from viarace.model.vehicle.speed import speed_gain
from viarace.mpc.controller import USABLE_STEPS, Mpc
from viarace.planners.own import RefusalError
from viarace.planners.primary import Planner
from viarace.planners.safety.crawl import CRAWL_SPEED
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import STOPPING, Phase
from viarace.runtime.control.pilot import Proposal, Rung, Wrap, unwrapped

NOT_VIABLE = "no viable state is near"
NO_WAY = "no way forward from here: put the car down facing along the track"
NO_SOLUTION = "the MPC has found no solution"
CRAWLING = (
    "the car has crawled for long: from where it is, the kernel has no plan that the MPC can follow clear of the "
    "walls. Check [car] with `viarace identify`, and try a smaller safety.margin or kernel.radius"
)

_MOST_OVERRULED = 4  # steps in which the MPC may steer clear of a wall, before it starts afresh
_LONG_CRAWL = 3.0  # s for the 1:43 car, beyond which the user is told
_LONGEST_GAP = 3.5 * PERIOD
_GRAZE = 0.005  # m for the 1:43 car
_SPEED_TIME = 0.08  # s in which a crawling 1:43 car makes up an error in speed


class Ladder:
    """The rungs on which the car still races. A proposal without a target goes on to `last_rungs`."""

    def __init__(self, tables: PlanningTables, planner: Planner, mpc: Mpc, wrap: Wrap = unwrapped) -> None:
        self._planner, self._mpc = planner, mpc
        self._find, self._track = wrap("planner", self._find_plan), wrap("mpc", mpc.track)
        self._tracked: Target | None = None  # by the MPC a step ago, if it ran
        self._failures = 0  # of solves, in a row
        self._overruled = 0  # solutions in a row that a safer rung replaced
        self._crawled, self._time = 0.0, 0.0  # s in all; and of the last step that came here
        car = tables.course.car
        self._steps_to_stop = 1 / (car.braking * mpc.step)  # for each m/s
        self._speed_gain = speed_gain(car.physics, _SPEED_TIME * car.scale.time)
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self._tables, self._mpc.course = tables, tables.course
        self._planner.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        # After a gap, something else has been driving, and the last solution is stale.
        tracked = self._tracked if belief.time - self._time < _LONGEST_GAP else None
        self._tracked, self._time = None, belief.time
        try:
            plan, rung = self._find(belief)
        except RefusalError as refusal:
            return Proposal(None, str(refusal))
        if rung is Rung.CRAWL:
            return self._crawl(plan, belief)
        if plan is None:
            return Proposal(None, NOT_VIABLE)

        sent = self._tables.course.car.target_of(last)
        if tracked is None or not last.drive or self._overruled > _MOST_OVERRULED:
            self._mpc.restart(sent)
            self._overruled = 0
        elif abs(tracked.steer - sent.steer) > 0.01 or self._overruled:
            self._mpc.overruled(sent)
        margin = self._tables.course.margin_for(belief.miss)
        target, prediction, solved = self._track(belief.ahead, plan, belief.condition, margin, belief.traffic)
        self._failures = 0 if solved else self._failures + 1
        tracking = Proposal(
            target, "", plan, prediction, solved, rung if solved else Rung.OLD_SOLUTION, self._planner.notice
        )
        if target is None and self._failures > USABLE_STEPS:
            return tracking._replace(reason=NO_SOLUTION)
        safer, self._tracked = self._safer_than(tracking, belief), target
        self._overruled = self._overruled + 1 if safer else 0
        if safer is None:
            return tracking
        return safer._replace(plan=safer.plan or plan, prediction=prediction, solved=solved)

    def _find_plan(self, belief: Belief) -> tuple[Plan | None, Rung]:
        if plan := self._planner.propose(belief):
            return plan, Rung.PLAN
        # A slow car can drive into the kernel, and need not plan as if it were there.
        if self._is_slow(belief):
            return self._tables.crawler.plan(belief.ahead.body), Rung.CRAWL
        return self._tables.planner.plan_from_neighbour(belief.ahead.body), Rung.NEIGHBOUR

    def _safer_than(self, tracking: Proposal, belief: Belief) -> Proposal | None:
        """One QP a step can settle on a path into a wall, and an old solution does not steer for the walls at all.
        The crawl or the brake then takes over for a step, if it leaves more room."""
        tables, course = self._tables, self._tables.course
        assert tracking.prediction is not None
        room = self._room_of(tracking.prediction, tracking.solved, belief) if tracking.target else -math.inf
        # A fresh prediction is linearised, so its far end may graze a wall that the car never will.
        if room >= (-_GRAZE * course.scale.length if tracking.solved else course.tracking_gap / 2):
            return None
        if self._is_slow(belief) and tracking.target and room < 0:
            return self._crawl(tables.crawler.plan(belief.ahead.body), belief)
        target, braking_room = tables.brake.evaluate(belief.ahead, belief.condition, belief.traffic)
        return Proposal(target, rung=Rung.BRAKE) if braking_room > room or not tracking.target else None

    def _room_of(self, prediction: Floats, solved: bool, belief: Belief) -> float:
        """The least gap as far ahead as a stop would take, since the MPC has time to mend what lies beyond.
        An old solution is followed only for its first steps, so a stop from there counts too."""
        course = self._tables.course
        stopping = math.ceil(belief.ahead.speed * self._steps_to_stop) if solved else 0
        used = prediction[: USABLE_STEPS + stopping]
        room = float(gaps(course.field, course.physics, used, course.tracking_gap).min())
        if solved:
            return room
        return min(room, self._tables.brake.evaluate(FullState(*used[-1].tolist()), belief.condition)[1])

    def _crawl(self, plan: Plan | None, belief: Belief) -> Proposal:
        if plan is None or plan.inputs is None:
            return Proposal(None, NO_WAY)
        (duty, steer), condition = plan.inputs[0], belief.condition
        duty += self._speed_gain * (plan.states[0, 3] - belief.ahead.vx)
        target = Target(float(duty / condition.motor), float(steer - condition.steer_offset))
        self._crawled += PERIOD
        long = self._crawled > _LONG_CRAWL * self._tables.course.scale.time
        return Proposal(target, plan=plan, rung=Rung.CRAWL, notice=CRAWLING * long)

    def _is_slow(self, belief: Belief) -> bool:
        return belief.ahead.speed < 1.4 * CRAWL_SPEED * self._tables.course.scale.speed


def last_rungs(
    proposal: Proposal, phase: Phase, belief: Belief | None, tables: PlanningTables
) -> tuple[Target | None, Rung]:
    """For every pilot: a car that may not race is braked until it stands, and then gets stop frames."""
    if phase is Phase.RACING:
        return proposal.target, proposal.rung
    if phase in STOPPING and belief is not None:
        return tables.brake.target(belief.ahead, belief.condition, belief.traffic), Rung.BRAKE
    return None, Rung.STOP
