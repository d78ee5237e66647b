"""The planner and its MPC as a pilot: the plan, or else one from the nearest viable cell."""

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Command, Target
from viarace.mpc.controller import Mpc
from viarace.planners.own import RefusalError
from viarace.planners.primary import KernelPlanner, Planner
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import STOPPING, Phase
from viarace.runtime.control.pilot import Proposal, Rung, Wrap, unwrapped

NOT_VIABLE = "no viable state is near"
NO_SOLUTION = "the MPC has found no solution"

_MOST_FAILURES = 6  # solves in a row, for which the retreat stands in
_MOST_OVERRULED = 4  # steps in a row, after which the MPC's last solution is a worse guess than none
_LONGEST_GAP = 3.5 * PERIOD


class Ladder:
    """It needs the guard round it, which drives when a proposal has neither a target nor a reason."""

    def __init__(
        self,
        tables: PlanningTables,
        planner: Planner,
        fallback: KernelPlanner,
        mpc: Mpc,
        wrap: Wrap = unwrapped,
    ) -> None:
        self._planner, self._fallback, self._mpc, self._tables = planner, fallback, mpc, tables
        self._find, self._track = wrap("planner", self._find_plan), wrap("mpc", mpc.track)
        self._tracked: Target | None = None  # by the MPC a step ago, if it ran
        self._failures = self._overruled = 0  # steps in a row
        self._time = 0.0

    def adopt(self, tables: PlanningTables) -> None:
        self._tables, self._mpc.course = tables, tables.course
        self._planner.adopt(tables)
        self._fallback.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        # After a gap, something else has been driving, and the last solution is stale.
        tracked = self._tracked if belief.time - self._time < _LONGEST_GAP else None
        self._tracked, self._time, tables = None, belief.time, self._tables
        try:
            plan, rung = self._find(belief)
        except RefusalError as refusal:
            return Proposal(None, str(refusal))
        if plan is None:
            return Proposal(
                None, "" if rung is Rung.CRAWL or tables.kernel.viable.size else NOT_VIABLE, rung=rung
            )

        sent = tables.course.car.target_of(last)
        differs = tracked is not None and abs(tracked.steer - sent.steer) > 0.01
        self._overruled = self._overruled + 1 if differs else 0
        if tracked is None or not last.drive or self._overruled > _MOST_OVERRULED:
            self._mpc.restart(sent)
            self._overruled = 0
        elif differs:
            self._mpc.overruled(sent)
        margin = tables.course.margin_for(belief.miss)
        target, prediction, solved = self._track(belief.ahead, plan, belief.condition, margin)
        self._failures, self._tracked = 0 if solved else self._failures + 1, target
        if not solved:
            reason = NO_SOLUTION * (self._failures > _MOST_FAILURES)
            return Proposal(None, reason, plan, None, False, Rung.OLD_SOLUTION)
        # Where only the centre fits along the plan, the MPC would stop, or put off going on for ever.
        least = min(plan.states[:, 3].min() / 2, tables.crawler.speed)
        idling = belief.ahead.vx < least and target.duty < 2 * tables.course.car.cruising_duty(least)
        stalled = idling or prediction[-1, 3] < least
        return Proposal(None if stalled else target, "", plan, prediction, True, rung, self._planner.notice)

    def _find_plan(self, belief: Belief) -> tuple[Plan | None, Rung]:
        if plan := self._planner.propose(belief):
            return plan, Rung.PLAN
        # A slow car can drive into the kernel, and need not plan as if it were there.
        if self._tables.crawler.is_slow(belief.ahead):
            return None, Rung.CRAWL
        return self._fallback.propose_from_neighbour(belief), Rung.NEIGHBOUR


def last_rungs(
    proposal: Proposal, phase: Phase, belief: Belief | None, tables: PlanningTables
) -> tuple[Target | None, Rung]:
    """For every pilot: a car that may not race is braked until it stands, and then gets stop frames."""
    if phase is Phase.RACING:
        return proposal.target, proposal.rung
    if phase in STOPPING and belief is not None:
        return tables.brake.target(belief.ahead, belief.condition, belief.traffic), Rung.BRAKE
    return None, Rung.STOP
