"""The race's safety check, called from compiled code for many cars.

A step in which a car has lost its retreat is left to the race's own `Guarded`, which brakes or crawls.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from viarace.kernels.workers import ForEach
from viarace.learning.bench import Cars, Flags
from viarace.learning.observation import correction, target_for
from viarace.learning.pilot import Wish
from viarace.model.belief import Belief
from viarace.model.state import PERIOD, STATE_SIZE, STOP, Condition, Floats, FullState, Pose, Target
from viarace.model.support.jit import threaded
from viarace.model.traffic import NO_TRAFFIC, Traffic
from viarace.model.vehicle.generated import as_condition, as_vector
from viarace.planners.retreat import check, retreat  # as modules, so that the cache of machine code sees them
from viarace.planners.retreat.problem import Problem, Reserve, reserves
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.guard import Guarded

_CHUNK = 4  # cars whose checks take several times longer than handing them to a thread


class Checks(NamedTuple):
    problem: Problem
    kept: Reserve  # but for its condition
    traffic: Traffic
    intention: Floats
    retreats: Floats  # for each car, like the rest
    conditions: Floats  # (cars, 2, 4): with the reserves kept, and spent
    lacking: NDArray[np.int64]  # steps in a row without a retreat
    lost: Flags


class BatchGuard:
    def __init__(self, tables: PlanningTables, cars: Cars, for_each: ForEach | None) -> None:
        problem, count = retreat.Retreat(tables).problem, len(cars.states)
        kept = reserves(problem, Condition(), 0.0)[0]
        self._tables, self._cars, self._for_each, self._time = tables, cars, for_each, 0.0
        self._checks = Checks(
            *(problem, kept, NO_TRAFFIC, np.empty((0, STATE_SIZE))),
            retreats=np.array([check.new_retreats()] * count),
            conditions=np.zeros((count, 2, len(Condition._fields))),
            lacking=np.zeros(count, np.int64),
            lost=np.zeros(count, bool),
        )
        self._wish, self._rescuers = Wish(), dict[int, Guarded]()

    def place(self, index: int, condition: Condition) -> None:
        kept, spent = reserves(self._checks.problem, condition, 0.0)
        self._checks.conditions[index] = kept.condition, spent.condition
        self._rescuers.pop(index, None)
        _forget(self._checks, index)

    def judge(self, actions: Floats, moving: Flags) -> None:
        """Fills in the cars' `sent` and `corrections`."""
        arguments = self._checks, self._cars, actions, moving
        if self._for_each:
            self._for_each(_judge, range(0, len(moving), _CHUNK), _CHUNK, *arguments)
        else:
            _judge(0, len(moving), *arguments)
        self._time += PERIOD
        self._rescuers = {  # each remembers its crawl
            index: self._rescuers.get(index) or Guarded(self._wish, self._tables)
            for index in np.flatnonzero(moving & self._checks.lost).tolist()
        }
        for index, guarded in self._rescuers.items():
            self._rescue(index, guarded, actions[index])

    def _rescue(self, index: int, guarded: Guarded, action: Floats) -> None:
        cars, car = self._cars, self._checks.problem.car
        state = FullState(*cars.states[index].tolist())
        condition = Condition(*self._checks.conditions[index, 1].tolist())
        wanted = self._wish.target = Target(*target_for(car, *action.tolist()))
        belief = Belief(state.body, state, condition, 0.0, 0.0, Pose(*state[:3]), 0, time=self._time)
        guarded.retreat.resume(self._checks.retreats[index], self._time)
        target = guarded.propose(belief, STOP).target or self._tables.brake.target(state, condition)
        cars.sent[index], cars.corrections[index] = target, correction(car, wanted[:], target[:])


@register_jitable
def _forget(checks: Checks, index: int) -> None:
    check.forget(checks.retreats[index])
    checks.lacking[index] = retreat.MOST_LACKING


@threaded
def _judge(first: int, count: int, checks: Checks, cars: Cars, actions: Floats, moving: Flags) -> None:
    """The usual case of `Guarded`, which a test holds it to."""
    problem, car, both = checks.problem, checks.problem.car, checks.conditions
    slower, _, gap, slip = checks.kept
    for i in range(first, min(first + count, len(moving))):
        if not moving[i]:
            continue
        state, retreats = as_vector(cars.states[i]), checks.retreats[i]
        duty, steer = target_for(car, actions[i, 0], actions[i, 1])
        duty = max(duty, retreat.least_duty(problem, state[3]))
        cars.sent[i, 0], cars.sent[i, 1], cars.corrections[i], checks.lost[i] = duty, steer, 0.0, False
        if retreat.stays_at_rest(car, state, duty):
            _forget(checks, i)
            continue
        kept = Reserve(slower, as_condition(both[i, 0]), gap, slip)
        spent = Reserve(car, as_condition(both[i, 1]), gap, slip)
        last_chance, held = checks.lacking[i] + 1 >= retreat.MOST_LACKING, retreats[check.HELD]
        before = held.copy() if last_chance else held
        checked = check.check(
            problem, retreats, state, kept, spent, checks.traffic, (duty, steer), checks.intention
        )
        checks.lacking[i] = checks.lacking[i] + 1 if checked.verdict == check.Verdict.NO_RETREAT else 0
        if last_chance and checks.lacking[i]:  # `Guarded` makes the same check again
            checks.lost[i] = True
            for k in range(held.size):
                held.flat[k] = before.flat[k]
        cars.sent[i, 0], cars.sent[i, 1] = checked.duty, checked.steer
        cars.corrections[i] = correction(car, (duty, steer), (checked.duty, checked.steer))
