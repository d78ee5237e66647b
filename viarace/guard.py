"""The safety check, for somebody else's loop or simulator."""

import math

from numpy.typing import ArrayLike

from viarace.library import load_course
from viarace.model.belief import Belief
from viarace.model.state import BODY_SIZE, PERIOD, STOP, Command, Condition, FullState, Pose, Target
from viarace.model.support.arrays import as_numbers
from viarace.model.vehicle.dynamics import NOMINAL, advance
from viarace.model.vehicle.speed import LIMITER_TIME, duty_for_speed
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import load_tables
from viarace.runtime.control.guard import Guarded
from viarace.runtime.control.pilot import Proposal
from viarace.runtime.estimation.misses import MeanMiss
from viarace.runtime.lab import Lab

_NEW_START = 1.0  # s taken to have passed when the car is somewhere else, so that the held retreat is dropped


class Guard:
    """Keeps one car off the walls. Call `filter` every 20 ms, and send what it returns.

    >>> import viarace
    >>> lab = viarace.load_lab(settings={"track.file": "oval"})
    >>> guard, start = viarace.Guard(lab), viarace.load_course(lab).track.pose_at(0.0)
    >>> guard.filter(viarace.State(*start, vx=1.0), (0.3, 0.0))
    (0.3, 0.0)
    """

    def __init__(self, lab: Lab) -> None:
        course = load_course(lab)
        self._tables, self._speed_limit = load_tables(lab, course), lab.first.safety.speed_limit
        self.reset()

    def reset(self) -> None:
        """For a car that starts afresh, with its motor and servo at rest."""
        self._wish, self._last, self._time = _Wish(), STOP, 0.0
        self._actuators: tuple[float, ...] = (0.0, 0.0)
        self._guarded, self._misses = Guarded(self._wish, self._tables), MeanMiss(self._tables.course.car)
        self._predicted: list[FullState] = []  # a state that was given, and the model's for each step since

    def filter(self, state: ArrayLike, command: ArrayLike) -> tuple[float, float]:
        """The (duty, steer) to send: `command` itself if that is safe. `state` is the car's when it will act."""
        course, car = self._tables.course, self._tables.course.car
        now = FullState._make([*as_numbers(state, "state", (BODY_SIZE,)).tolist(), *self._actuators])
        wanted = car.limited(Command(*as_numbers(command, "command", (2,), finite=False).tolist()))
        self._wish.target = car.target_of(wanted)
        self._compare(now)
        miss = self._misses.expected(loss=0.0)
        belief = Belief(now.body, now, Condition(), 0.0, 0.0, Pose(*now[:3]), 0, miss=miss, time=self._time)
        belief = belief._replace(unproven=self._misses.unproven)
        target = self._guarded.propose(belief, self._last).target or self._tables.brake.target(
            now, Condition()
        )
        if self._speed_limit is not None:
            most = duty_for_speed(course.physics, self._speed_limit, now.vx, LIMITER_TIME * car.scale.time)
            target = target._replace(duty=min(target.duty, most))
        self._last = wanted if target == self._wish.target else car.limited(car.command_for(target))
        sent = car.target_of(self._last)[:]
        self._predicted.append(
            FullState(*advance(course.physics, self._predicted[-1][:], sent, NOMINAL, PERIOD))
        )
        self._actuators, self._time = self._predicted[-1][BODY_SIZE:], self._time + PERIOD
        return float(self._last.duty), float(self._last.steer)

    def _compare(self, now: FullState) -> None:
        """The reserves follow from how far the caller's car differs from the model."""
        predicted = self._predicted
        if not predicted or math.dist(predicted[-1][:2], now[:2]) > self._tables.course.car.length:
            self._predicted, self._time = [now], self._time + _NEW_START
        elif (len(predicted) - 1) * PERIOD >= self._misses.horizon - 1e-9:
            self._misses.add(predicted[0].body, predicted[-1].body, now.body)
            self._predicted = [now]


class _Wish:
    """The caller, as a pilot."""

    target = Target(0.0, 0.0)

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return Proposal(self.target)

    def adopt(self, tables: PlanningTables) -> None:
        """The obstacles never move."""
