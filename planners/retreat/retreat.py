"""One car's held retreat, and the check of its commands against it."""

import math

import numpy as np
from numba.extending import register_jitable

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, PERIOD, STATE_SIZE, Floats, Target
from viarace.model.traffic import NO_TRAFFIC
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.speed import LIMITER_TIME, duty_for_speed
from viarace.planners.retreat.blocking import to_keep_clear_of
from viarace.planners.retreat.check import HELD, Checked, Verdict, check, forget, new_retreats
from viarace.planners.retreat.guide import build_guide
from viarace.planners.retreat.nodes import timed
from viarace.planners.retreat.problem import MOST_MISS, Problem, reserves
from viarace.planners.safety.braking import braking_duty
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.ribbon import build_ribbon

_NO_INTENTION = np.empty((0, STATE_SIZE))
# Times the miss, that the reserves cover. The servo is the least known part of a car, so a pilot that asks for
# angles far from the wheels' own, by flicking or by being overruled, causes larger misses than it has so far.
# So does a model that is far out, whose misses swing widely.
_WHEN_CALM, _WHEN_VIOLENT = 0.7, 2.4
_RISE, _FALL = 0.06, 1.5  # s in which the measure of that follows, for the 1:43 car
_FASTEST_IN_DOUBT = 2.4  # times the cruising speed, at the largest miss that reserves cover
_RESTING = 0.02  # of the blend speed, and of the motor's duty: what is left of both moves a car by microns
_STALE = 0.11  # s without a check, after which something else has been driving
MOST_LACKING = 4  # steps in which the optimiser may mend the held retreat, before it counts as lost


@register_jitable
def least_duty(problem: Problem, speed: float) -> float:
    """A negative duty brakes, and does not go on to reverse."""
    car = problem.car
    return car.duty_min if speed > problem.cruise else braking_duty(car, speed, problem.step / 2)


@register_jitable
def stays_at_rest(car: Physics, state: Vector, duty: float) -> bool:
    """A car may always stay where it stands. One that still creeps is checked, or it could creep into a wall."""
    pushed = max(duty, state[6] - _RESTING) * car.cm1 > car.cr0
    return math.hypot(state[3], state[4]) < _RESTING * car.blend_speed and not pushed


class Retreat:
    def __init__(self, tables: PlanningTables) -> None:
        course = tables.course
        self._retreats, self._time = new_retreats(), -math.inf
        self._violence = 0.0
        self._lacking = 0  # steps in a row without a retreat
        self._ribbon, self._clearance = build_ribbon(course, tables.lap), course.planning_clearance
        self._lock = max([course.car.lock, *(abs(angle) for _, angle in course.car.steer_curve)])
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self.problem = Problem.of(tables.course, tables.kernel, build_guide(tables.course, tables.lap))

    def within_range(self, target: Target, speed: float) -> Target:
        """NaN counts as nothing."""
        least, most = least_duty(self.problem, speed), self.problem.car.duty_max
        duty, steer = target if math.isfinite(target.duty + target.steer) else (0.0, 0.0)
        return Target(min(max(duty, least), most), min(max(steer, -self._lock), self._lock))

    def resume(self, retreats: Floats, time: float) -> None:
        """Takes over the memory of a compiled caller of the check, whose car is about to lose its retreat."""
        self._retreats, self._time, self._lacking = retreats, time, MOST_LACKING

    def check(self, belief: Belief, wanted: Target | None, prediction: Floats | None) -> Checked:
        """`prediction` is the MPC's, if the target comes from one. Without a target, the retreat drives."""
        if not belief.time - self._time < _STALE:
            forget(self._retreats)
            self._lacking = MOST_LACKING
        self._time, traffic = belief.time, belief.traffic
        if wanted is not None:
            now = min(((wanted.steer - belief.ahead.steer) / self._lock) ** 2, 1.0)
            rate = PERIOD / self.problem.time / (_RISE if now > self._violence else _FALL)
            self._violence += (now - self._violence) * min(rate, 1.0)
        excess, asked = belief.miss / (MOST_MISS * self.problem.length), wanted
        wanted = wanted and wanted._replace(duty=min(wanted.duty, self._most_duty(belief.ahead.vx, excess)))
        calm = max(_WHEN_CALM, excess)
        covered = calm + self._violence * (_WHEN_VIOLENT - _WHEN_CALM)
        checked = check(
            *(
                self.problem,
                self._retreats,
                belief.ahead[:],
                *reserves(self.problem, belief.condition, max(covered * belief.miss, belief.unproven)),
            ),
            to_keep_clear_of(self._ribbon, self._clearance, traffic, belief.ahead) if traffic else NO_TRAFFIC,
            (math.nan, math.nan) if wanted is None else (float(wanted.duty), float(wanted.steer)),
            _NO_INTENTION if prediction is None else prediction,
        )
        self._lacking = self._lacking + 1 if checked.verdict == Verdict.NO_RETREAT else 0
        slowed = wanted != asked and checked.verdict == Verdict.PASSED
        return checked._replace(verdict=Verdict.CORRECTED) if slowed else checked

    def _most_duty(self, speed: float, excess: float) -> float:
        """Misses grow with the square of the speed, so slowing down brings them within what reserves can cover."""
        problem = self.problem
        fastest = problem.cruise * max(_FASTEST_IN_DOUBT / max(excess, 1e-3) ** 2, 1.0)
        if speed < fastest / 2:
            return math.inf
        return max(duty_for_speed(problem.car, fastest, speed, LIMITER_TIME * problem.time), 0.0)

    def warm_up(self, belief: Belief) -> None:
        """Runs all its compiled code, by asking for a retreat that cannot exist."""
        state = belief.ahead._replace(vx=1e3 * self.problem.cruise)
        self.check(
            belief._replace(ahead=state), self.within_range(Target(0.0, 0.0), 0.0), np.array([state] * 24)
        )

    def is_held(self, belief: Belief) -> bool:
        return self._lacking < MOST_LACKING and belief.time - self._time < _STALE

    def as_plan(self) -> Plan:
        times, nodes = timed(self._retreats[HELD])
        return Plan(times, nodes[:, :BODY_SIZE].copy(), "guard")
