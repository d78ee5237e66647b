"""The guard, which puts a pilot behind the safety check; and a user's own driver as a pilot."""

import math

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.plan import Plan
from viarace.model.state import PERIOD, Command, Target
from viarace.model.support.errors import RunError
from viarace.model.support.plugins import call_plugin, make_plugin, show_others
from viarace.planners.line.pace import suspect
from viarace.planners.retreat.check import Verdict
from viarace.planners.retreat.retreat import Retreat, stays_at_rest
from viarace.planners.safety.braking import STANDSTILL
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.ladder import NOT_VIABLE
from viarace.runtime.control.pilot import PLUGIN, Pilot, Proposal, Rung, Wrap, unwrapped

NO_WAY = "no way forward from here: put the car down facing along the track"
BLOCKED = "another car is in the way"
STANDING = "the car stands because its driver or planner gives it no throttle"
BRAKED = "the guard has had to brake, as it found no retreat: the car was faster than its model allows there"
DOUBTFUL = "the guard keeps large reserves, which can slow the car: {}"
CRAWLING = (
    "the car has crawled for long: from where it is, the kernel has no plan that the MPC can follow clear of the "
    "walls. Check [car] with `viarace identify`, and try a smaller safety.margin or kernel.radius"
)

_LARGE_MISS = 0.0065  # m for the 1:43 car: nearly twice that of a car whose servo is 15% slower than declared
_WAIT = 0.3  # s for the 1:43 car that the way must have been free, before one that was blocked goes on
_LONG = 3.0  # s for the 1:43 car, of crawling in all or of standing at a time, beyond which the user is told


class Guarded:
    """Sends a pilot's target if it has a retreat, else the nearest that has; and with none, crawls or stops.

    Unless `checking`, targets pass as they are, and it drives only when the pilot has none.
    """

    def __init__(self, pilot: Pilot, tables: PlanningTables, checking: bool = True) -> None:
        self._pilot, self._tables, self._checking = pilot, tables, checking
        self.retreat, self._scale = Retreat(tables), tables.course.scale
        self._crawled = self._stood = self._doubted = self._wait = 0.0  # s
        self._crawl_plan: Plan | None = None

    def adopt(self, tables: PlanningTables) -> None:
        self._tables = tables
        self._pilot.adopt(tables)
        self.retreat.adopt(tables)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        proposal = self._judge(self._pilot.propose(belief, last), belief)
        # A target that leaves the car standing does not show that the way is free.
        free = PERIOD * (not self._stands(belief, proposal.target))
        self._wait = _WAIT * self._scale.time if proposal.reason == BLOCKED else self._wait - free
        if self._wait > 0 and proposal.target:
            proposal = Proposal(None, BLOCKED)
        crawls, stands = proposal.rung is Rung.CRAWL, self._stands(belief, proposal.target)
        self._crawl_plan = proposal.plan if crawls else None
        self._stood = self._stood + PERIOD if stands else 0.0
        self._crawled += PERIOD * crawls
        self._doubted += PERIOD * (belief.miss > _LARGE_MISS * self._scale.length)
        long = _LONG * self._scale.time
        if self._stood > long:
            return proposal._replace(notice=STANDING)
        if crawls and self._crawled > long:
            return proposal._replace(notice=CRAWLING)
        if self._doubted > long / 2 and not proposal.notice:
            self._doubted = -math.inf
            return proposal._replace(notice=DOUBTFUL.format(suspect(belief)))
        return proposal

    def _judge(self, proposal: Proposal, belief: Belief) -> Proposal:
        if proposal.reason or (proposal.target and not self._checking):
            return proposal
        if proposal.rung is Rung.CRAWL and not self.retreat.is_held(belief):
            return self._crawl(proposal, belief, math.inf)
        wanted = proposal.target and self.retreat.within_range(proposal.target, belief.ahead.vx)
        if wanted and stays_at_rest(self.retreat.problem.car, belief.ahead, wanted.duty):
            return proposal._replace(target=wanted)
        duty, steer, verdict, retreat = self.retreat.check(belief, wanted, proposal.prediction)
        if verdict == Verdict.PASSED:
            return proposal._replace(target=wanted)
        rung, plan = (
            Rung.GUARD if proposal.solved else proposal.rung,
            proposal.plan or self.retreat.as_plan(),
        )
        best = proposal._replace(target=Target(duty, steer), plan=plan, rung=rung, overruled=True)
        tables, blocked = self._tables, retreat.traffic <= 0
        if (self.retreat.is_held(belief) and not blocked) or self._stands(belief, wanted):
            return best

        # There is no retreat. The best that was found brakes too, so it gives way only to a stop with more room.
        if tables.crawler.is_slow(belief.ahead) and not blocked:
            return self._crawl(best, belief, wanted.duty if wanted else math.inf)
        stop, gap = tables.brake.evaluate(belief.ahead, belief.condition, belief.traffic)
        if blocked and self._stands(belief, Target(0.0, 0.0)):
            return Proposal(None, BLOCKED)
        planned = proposal.plan is not None
        if gap <= (0.0 if planned else min(retreat.gap, 0.0)) and not tables.crawler.is_slow(belief.ahead):
            return best
        if not (blocked or planned or (wanted and gap > 0)):
            return Proposal(None, NOT_VIABLE, solved=best.solved)
        return best._replace(target=stop, rung=Rung.BRAKE, notice=proposal.notice if blocked else BRAKED)

    def _stands(self, belief: Belief, target: Target | None) -> bool:
        """Or all but stands, and is not about to move off."""
        car, still = self._tables.course.car, belief.ahead.speed < STANDSTILL * self._scale.speed
        return still and target is not None and target.duty * car.cm1 <= car.cr0

    def _crawl(self, proposal: Proposal, belief: Belief, most_duty: float) -> Proposal:
        crawler, car, state = self._tables.crawler, self._tables.course.car, belief.ahead
        if proposal.target and most_duty * car.cm1 <= car.cr0:  # its driver means to stop
            return proposal._replace(target=proposal.target._replace(duty=most_duty))
        if (plan := crawler.plan(state.body, self._crawl_plan)) is None:
            return Proposal(None, NO_WAY)
        if belief.traffic and crawler.runs_into(plan, belief.traffic):
            return Proposal(None, BLOCKED)
        duty, steer = crawler.target(plan, state.vx, belief.condition)
        return proposal._replace(target=Target(min(duty, most_duty), steer), plan=plan, rung=Rung.CRAWL)


class OwnDriver:
    """`name` is a class that is made from the course, and whose `command` turns a State into (duty, steer)."""

    def __init__(self, name: str, course: Course, wrap: Wrap = unwrapped) -> None:
        self._name, self._car = name, course.car
        self._driver = make_plugin(name, "planner.driver", course, "command", "docs/guard.md")
        self._ask = wrap(PLUGIN, self._command)

    def adopt(self, tables: PlanningTables) -> None:
        """Avoiding obstacles that move is left to the guard."""

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return Proposal(self._ask(belief, last) or Target(0.0, 0.0))

    def _command(self, belief: Belief, last: Command) -> Target:
        if callable(feel := getattr(self._driver, "feel", None)):
            call_plugin(self._name, feel, belief.ahead, last)
        show_others(self._name, self._driver, belief.others)
        answer = call_plugin(self._name, self._driver.command, belief.ahead.body)
        try:
            duty, steer = map(float, answer[:2])
        except Exception:
            raise RunError(f"{self._name}: command() returned {answer!r:.60}, not (duty, steer)") from None
        # The duty is the one to send, and the angle is the one at the wheels.
        return Target(self._car.target_of(Command(duty, 0.0)).duty, steer)
