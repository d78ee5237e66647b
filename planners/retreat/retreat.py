"""One car's held retreat, and the check of its commands against it."""

import math

import numpy as np
from numba.extending import register_jitable

from viarace.model.belief import Belief
from viarace.model.plan import Plan
from viarace.model.state import BODY_SIZE, PERIOD, STATE_SIZE, Floats, FullState, Target
from viarace.model.traffic import NO_TRAFFIC
from viarace.planners.retreat.check import HELD, Checked, Verdict, check, forget, new_retreats
from viarace.planners.retreat.guide import build_guide
from viarace.planners.retreat.problem import DURATION, Problem, reserves
from viarace.planners.safety.braking import STANDSTILL, braking_duty
from viarace.planners.tables import PlanningTables
from viarace.planners.traffic.following import Following, to_keep_clear_of
from viarace.planners.traffic.ribbon import build_ribbon

_NO_INTENTION = np.empty((0, STATE_SIZE))
# Times the miss, that the reserves cover. An MPC keeps margins of its own, and a driver may turn reckless at any
# moment. A pilot that is always overruled spends its time at the reserves' edge.
_FOR_AN_MPC, _FOR_A_DRIVER, _WHEN_OVERRULED = 0.25, 0.7, 2.2
_MEMORY = 1.5  # s over which the share of overruled steps is taken, for the 1:43 car
_STALE = 0.11  # s without a check, after which something else has been driving
MOST_LACKING = 4  # steps in which the optimiser may mend the held retreat, before it counts as lost


@register_jitable
def least_duty(problem: Problem, speed: float) -> float:
    """A negative duty brakes, and does not go on to reverse."""
    car = problem.car
    return car.duty_min if speed > problem.cruise else braking_duty(car, speed, problem.step / 2)


@register_jitable
def stays_at_rest(problem: Problem, standstill: float, speed: float, duty: float) -> bool:
    """A car may always stay where it stands."""
    return speed < standstill and duty * problem.car.cm1 <= problem.car.cr0


class Retreat:
    def __init__(self, tables: PlanningTables) -> None:
        course = tables.course
        self._retreats, self._time = new_retreats(), -math.inf
        self._overruled, self._rate = 1 / 3, PERIOD / (_MEMORY * course.scale.time)
        self._lacking = 0  # steps in a row without a retreat
        self._ribbon, self._following = build_ribbon(course, tables.lap), Following.of(course)
        self._standstill = STANDSTILL * course.scale.speed
        self._lock = max([course.car.lock, *(abs(angle) for _, angle in course.car.steer_curve)])
        self.adopt(tables)

    def adopt(self, tables: PlanningTables) -> None:
        self.problem = Problem.of(tables.course, tables.kernel, build_guide(tables.course, tables.lap))

    def within_range(self, target: Target, speed: float) -> Target:
        """NaN counts as nothing."""
        least, most = least_duty(self.problem, speed), self.problem.car.duty_max
        duty, steer = target if math.isfinite(target.duty + target.steer) else (0.0, 0.0)
        return Target(min(max(duty, least), most), min(max(steer, -self._lock), self._lock))

    def stays_at_rest(self, state: FullState, target: Target | None) -> bool:
        return target is not None and stays_at_rest(self.problem, self._standstill, state.speed, target.duty)

    def resume(self, retreats: Floats, time: float) -> None:
        """Takes over the memory of a compiled caller of the check, whose car is about to lose its retreat."""
        self._retreats, self._time, self._lacking = retreats, time, MOST_LACKING

    def check(self, belief: Belief, wanted: Target | None, prediction: Floats | None) -> Checked:
        """`prediction` is the MPC's, if the target comes from one. Without a target, the retreat drives."""
        if not belief.time - self._time < _STALE:
            forget(self._retreats)
            self._lacking = MOST_LACKING
        self._time, traffic = belief.time, belief.traffic
        covered = _FOR_A_DRIVER if prediction is None else _FOR_AN_MPC
        covered += self._overruled * (_WHEN_OVERRULED - covered)
        checked = check(
            *(
                self.problem,
                self._retreats,
                belief.ahead[:],
                *reserves(self.problem, belief.condition, covered * belief.miss),
            ),
            to_keep_clear_of(self._ribbon, self._following, traffic, belief.ahead) if traffic else NO_TRAFFIC,
            (math.nan, math.nan) if wanted is None else (float(wanted.duty), float(wanted.steer)),
            _NO_INTENTION if prediction is None else prediction,
        )
        self._lacking = self._lacking + 1 if checked.verdict == Verdict.NO_RETREAT else 0
        self._overruled += self._rate * ((checked.verdict != Verdict.PASSED) - self._overruled)
        return checked

    def warm_up(self, belief: Belief) -> None:
        """Runs all its compiled code, by asking for a retreat that cannot exist."""
        state = belief.ahead._replace(vx=1e3 * self.problem.cruise)
        self.check(
            belief._replace(ahead=state), self.within_range(Target(0.0, 0.0), 0.0), np.array([state] * 24)
        )

    def is_held(self, belief: Belief) -> bool:
        return self._lacking < MOST_LACKING and belief.time - self._time < _STALE

    def as_plan(self) -> Plan:
        held = self._retreats[HELD]
        count = int(np.argmin(held[:, DURATION] > 0)) + 1
        times = np.cumsum(held[:count, DURATION]) - held[:count, DURATION]
        return Plan(times, held[:count, :BODY_SIZE].copy(), "guard")
