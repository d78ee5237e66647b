"""The check itself, as one function of a held retreat, a state and a command.

A race runs it as plain Python, which saves compiling the optimiser into it. Compiled code may call it too.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from numba.extending import register_jitable

from viarace.model.state import PERIOD, STATE_SIZE, Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import Traffic
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector
from viarace.planners.retreat.nodes import DURATION, INPUT, copy, new_trajectories, shift, slowest
from viarace.planners.retreat.optimiser import Outcome, held_input, propose_change, roll_out
from viarace.planners.retreat.problem import Problem, Reserve

_ITERATIONS = 2  # from one first guess; the next step goes on from the result
_FIRST_ITERATIONS = 6  # the same, while none is held
_CAUTION, _ADAPTING = 0.4, 4.0  # Levenberg-Marquardt: the first damping, and the factor by which it changes
_SHARES = (1.0, 0.3)  # of a change, that the line search tries
# Corrections, nearest first: shares of the way to the retreat's own duty, if that is lower, and to its steering.
_CORRECTIONS = ((0.5, 0.0), (0.0, 0.25), (1.0, 0.0), (0.0, 0.5), (1.0, 0.5), (0.0, 1.0))

HELD, TRIAL, SPARE, BEST = range(4)
_AS_HELD, _AS_INTENDED, _PURSUING = range(3)  # first guesses
_NOTHING = Outcome(math.inf, -math.inf, math.inf, False, False)


class Verdict(IntEnum):
    PASSED = 0  # the command has a retreat with the reserves in hand
    CORRECTED = 1  # another one has
    RECOVERING = 2  # none has, so the retreat spends its reserves
    NO_RETREAT = 3  # the best that was found touches something, or leads nowhere


class Checked(NamedTuple):
    duty: float
    steer: float
    verdict: Verdict
    retreat: Outcome  # of the one that is now held


def new_retreats() -> Floats:
    """The memory of one car's check: the held retreat, and room for three more. `forget` empties it."""
    return new_trajectories(4)


@register_jitable
def forget(retreats: Floats) -> None:
    retreats[HELD, 0, DURATION] = 0.0


@register_jitable
def check(
    problem: Problem,
    retreats: Floats,
    state: Vector,
    kept: Reserve,
    spent: Reserve,
    traffic: Traffic,
    wanted: tuple[float, float],
    intention: Floats,
) -> Checked:
    """The target to send in place of `wanted`; NaN asks for the retreat's own. Call it once a period.

    `intention` has the states that the pilot predicts, if any, as a second first guess.
    """
    car, held, trial, condition = problem.car, retreats[HELD], retreats[TRIAL], spent.condition
    asked = math.isfinite(wanted[0] + wanted[1])
    iterations = _ITERATIONS if held[0, DURATION] > 0 else _FIRST_ITERATIONS
    for guess in range((2 if len(intention) else 1) if asked else 0):
        _guess(problem, guess, state, intention, retreats)
        shift(car, condition, trial)
        after = advance(car, state, wanted, condition, PERIOD)
        # A second iteration on the held retreat saves hardly one command in a hundred.
        found = _search(problem, kept, traffic, after, PERIOD, retreats, iterations - (guess == _AS_HELD))
        # A retreat that halts on the way covers too little track to show that the next bend can be taken.
        halts = state[3] > problem.cruise / 2 and slowest(trial) < problem.cruise / 4 < slowest(held)
        if _is_safe(found, kept) and not halts:
            copy(trial, held)
            return Checked(wanted[0], wanted[1], Verdict.PASSED, found)

    copy(held, trial)
    best, verdict = _search(problem, kept, traffic, state, 0.0, retreats, iterations), Verdict.CORRECTED
    if not _is_safe(best, kept):
        if best.onward and best.gap > 0:
            copy(trial, held)
        best = recover(problem, spent, traffic, state, intention, retreats, 2 * iterations)
        verdict = Verdict.RECOVERING if best.onward and best.gap > 0 else Verdict.NO_RETREAT
    # A search that has diverged says nothing against the held retreat, while the car is still on that.
    on_it = (
        held[0, DURATION] > 0 and math.hypot(held[0, 0] - state[0], held[0, 1] - state[1]) < car.half_width
    )
    if best.onward or not on_it:
        copy(trial, held)
    duty, steer = held_input(car, problem.step, held[0], state)
    shift(car, condition, held)

    less = min(duty - wanted[0], 0.0)
    for by_duty, by_steer in _CORRECTIONS:
        if asked and verdict == Verdict.CORRECTED and (less or not by_duty):
            nearer = wanted[0] + by_duty * less, wanted[1] + by_steer * (steer - wanted[1])
            after = advance(car, state, nearer, condition, PERIOD)
            found = roll_out(problem, kept, traffic, after, PERIOD, held, 0.0, trial, 0.0)
            if _is_safe(found, kept):
                copy(trial, held)
                return Checked(nearer[0], nearer[1], verdict, found)
    if duty > wanted[0]:  # throttle is added against a crash, and never helps a slow car
        after = advance(car, state, (wanted[0], steer), condition, PERIOD)
        found = roll_out(problem, spent, traffic, after, PERIOD, held, 0.0, trial, math.inf)
        # What it may give up is a share of what is left, since it gives that up again in each step.
        if state[3] < car.blend_speed or found.gap >= min(best.gap - abs(best.gap) / 10, problem.gap / 2):
            duty = wanted[0]
    return Checked(duty, steer, verdict, best)


@register_jitable
def _is_safe(outcome: Outcome, reserve: Reserve) -> bool:
    return outcome.onward and outcome.viable and outcome.gap > reserve.gap


@register_jitable
def _search(
    problem: Problem,
    reserve: Reserve,
    traffic: Traffic,
    state: Vector,
    time: float,
    retreats: Floats,
    iterations: int,
) -> Outcome:
    """Improves the trial retreat from `state` until it is safe, and once anyway, to be ready for the next step."""
    trial, spare = retreats[TRIAL], retreats[SPARE]
    best = roll_out(problem, reserve, traffic, state, time, trial, 0.0, spare, math.inf)
    copy(spare, trial)
    # Stiff tyres pass their peak within a small part of the lock, so the model is linear for smaller changes.
    caution = _CAUTION * max(1.5 * problem.car.steer_max / problem.slip, 1.0) ** 2
    for done in range(iterations):
        safe = _is_safe(best, reserve)
        if safe and done:
            break
        propose_change(reserve, problem.step, trial, caution)
        for share in _SHARES:
            found = roll_out(problem, reserve, traffic, state, time, trial, share, spare, best.cost)
            # A safe retreat never gives way to an unsafe one, whatever they cost.
            if not safe if _is_safe(found, reserve) != safe else found.cost < best.cost:
                best = found
                copy(spare, trial)
                break
        caution *= 1 / _ADAPTING if share == 1 else _ADAPTING
    return best


@register_jitable
def recover(
    problem: Problem,
    reserve: Reserve,
    traffic: Traffic,
    state: Vector,
    intention: Floats,
    retreats: Floats,
    iterations: int,
) -> Outcome:
    """Tries each first guess. The trial becomes the first retreat that is clear and leads on; else the cheapest."""
    best = _NOTHING
    for guess in (_AS_HELD, _AS_INTENDED, _PURSUING):
        if guess != _AS_INTENDED or len(intention):
            _guess(problem, guess, state, intention, retreats)
            found = _search(problem, reserve, traffic, state, 0.0, retreats, iterations)
            if found.onward and found.gap > 0:
                return found
            if guess == _AS_HELD or found.cost < best.cost:
                best = found
                copy(retreats[TRIAL], retreats[BEST])
    copy(retreats[BEST], retreats[TRIAL])
    return best


@register_jitable
def _guess(problem: Problem, guess: int, state: Vector, intention: Floats, retreats: Floats) -> None:
    copy(retreats[HELD], retreats[TRIAL])
    if guess == _AS_INTENDED:
        _follow(problem, state, intention, retreats[TRIAL])
    elif guess == _PURSUING:
        retreats[TRIAL, 0, DURATION] = 0.0


@compiled
def _follow(problem: Problem, state: Vector, intention: Floats, retreat: Floats) -> None:
    """Makes a retreat begin as the MPC's prediction does. It keeps its gains, which suit any path near it."""
    car, k, rows = problem.car, 0, problem.step / problem.prediction_step
    while (k + 1) * rows <= len(intention):
        for i in range(STATE_SIZE):
            retreat[k, i] = _at(intention, k * rows - 1, i) if k else state[i]
        for i, lag in enumerate((car.motor_lag, car.steer_lag)):
            place = (k + 0.75) * rows - 1 + lag / problem.prediction_step
            retreat[k, INPUT + i] = _at(intention, place, INPUT - 2 + i)
        retreat[k, DURATION], k = problem.step, k + 1
    retreat[k, DURATION] = 0.0


@inlined
def _at(rows: Floats, place: float, column: int) -> float:
    place = min(max(place, 0.0), len(rows) - 1.001)
    row = int(place)
    return rows[row, column] + (place - row) * (rows[row + 1, column] - rows[row, column])
