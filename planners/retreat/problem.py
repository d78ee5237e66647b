"""What a retreat is asked to do."""

import math
from typing import NamedTuple, Self

from viarace.kernels.grid import Grid, Words
from viarace.kernels.kernel import Kernel
from viarace.model.course import Course
from viarace.model.field import Field
from viarace.model.plan import PREDICTION_STEP
from viarace.model.state import PERIOD, Condition, Floats
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.limits import most_rear_slip, planned_braking
from viarace.model.vehicle.physics import Physics

_STEP = 0.035  # s between nodes, for the 1:43 car; rounded to whole periods, so that they can be followed
_CRUISE = 1.3  # times the kernel's slowest speed: it still turns as tightly, and integrates in half the steps
_STANDOFF = 1.5  # turning radii
_TURN = (
    1.4 * math.pi
)  # rad at full lock that even a slow retreat covers: to swing out, and then round a hairpin

# Reserves are in proportion to the miss, up to this one; larger ones would leave no retreat at all.
MOST_MISS = 0.012  # m for the 1:43 car
_LEAST_DOUBT = 0.06  # of those, kept even without a miss: for rounded commands and the coarse integrator
_LOCK_KEPT, _SLEW_KEPT, _GRIP_KEPT = 0.36, 0.7, 0.18  # shares, at that miss
_DEEPEST_SLIDES = 1.6, 1.3  # times the slip from which the cost is steep: with no doubt, and with much
_LAG_KEPT = 3.0  # of the MPC's steps, likewise: a servo may be slow that nobody has declared


class Problem(NamedTuple):
    """All that stays the same from step to step."""

    car: Physics
    field: Field
    guide: Floats
    grid: Grid
    viable: Words  # empty for a kernel of the kind "none"
    slow_modes: int  # the kernel's first so many have its slowest speed
    step: float  # s between nodes
    prediction_step: float  # s between the rows of a pilot's prediction
    cruise: float  # m/s that a retreat slows to
    braking: float  # m/s2 at which it plans to
    shortest: float  # s that a retreat lasts at the least
    standoff: float  # m before another car from which ours can still steer round it
    slip: float  # the tangent of the rear slip angle from which the cost is steep
    length: float  # the car's scale, like `time`
    time: float
    gap: float  # m between the body and the walls, for a car that moves as predicted

    @classmethod
    def of(cls, course: Course, kernel: Kernel, guide: Floats) -> Self:
        car, speeds = course.car, kernel.automaton.velocities[:, 0]
        cruise = _CRUISE * float(speeds[0])
        return cls(
            *(course.physics, course.field, guide, kernel.grid, kernel.viable),
            slow_modes=int((speeds == speeds[0]).sum()),
            step=max(round(_STEP * car.scale.time / PERIOD), 1) * PERIOD,
            prediction_step=PREDICTION_STEP * car.scale.time,
            cruise=cruise,
            braking=planned_braking(car),
            shortest=_TURN * car.turning_radius / cruise,
            standoff=_STANDOFF * car.turning_radius,
            slip=most_rear_slip(car),
            length=car.scale.length,
            time=car.scale.time,
            gap=course.tracking_gap / 2,
        )


class Reserve(NamedTuple):
    """What a retreat counts on. It holds the rest back, so that one still exists after a missed prediction."""

    car: Physics  # with less lock and a slower servo
    condition: Vector  # with less grip
    gap: float  # m kept from walls and cars
    slip: float  # the tangent of the deepest slide from which it is trusted to come back


def reserves(problem: Problem, condition: Condition, miss: float) -> tuple[Reserve, Reserve]:
    """What a pilot's command must leave; and the whole car, for a recovery. `miss` is `Belief.miss`."""
    car, miss = problem.car, min(miss, MOST_MISS * problem.length)
    doubt = _LEAST_DOUBT + (share := miss / (MOST_MISS * problem.length))
    slower = car._replace(
        # A small miss is mostly noise, and the tightest bends need nearly all the lock.
        steer_max=(1 - _LOCK_KEPT * (_LEAST_DOUBT + share**2)) * car.steer_max,
        steer_rate=(1 - _SLEW_KEPT * doubt) * car.steer_rate,
        steer_lag=car.steer_lag + _LAG_KEPT * doubt * problem.prediction_step,
    )
    weaker, gap = condition._replace(grip=(1 - _GRIP_KEPT * doubt) * condition.grip), problem.gap + 0.8 * miss
    slip = max(_DEEPEST_SLIDES[0] - doubt, _DEEPEST_SLIDES[1]) * problem.slip
    return Reserve(slower, weaker[:], gap, slip), Reserve(car, condition[:], gap, slip)
