"""Iterative LQR on the full model: rolling a retreat out under feedback, and finding a change that improves it."""

import math
from typing import NamedTuple

import numpy as np

from viarace.kernels.grid import holds, nearest_cell
from viarace.model.state import STATE_SIZE, Floats
from viarace.model.support import trig
from viarace.model.support.jit import compiled, fused, inlined
from viarace.model.traffic import Traffic
from viarace.model.vehicle import dynamics
from viarace.model.vehicle.dynamics import fewest_substeps, integrate, linearise_between, wrap_angle
from viarace.model.vehicle.generated import Vector, as_vector
from viarace.model.vehicle.limits import hardest_braking
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.pursuit import steer_towards
from viarace.model.vehicle.speed import duty_for_speed
from viarace.planners.retreat.cost import Weights, add_term, motion_cost, rear_slip, traffic_cost, wall_cost
from viarace.planners.retreat.guide import guide_row, point_ahead
from viarace.planners.retreat.nodes import (
    CHANGE,
    COLUMNS,
    CURVATURE,
    DURATION,
    GAINS,
    INPUT,
    MOST_NODES,
    SIZE,
    SLOPE,
)
from viarace.planners.retreat.problem import Problem, Reserve

_WEIGHTS = Weights(offset=0.01, course=0.15, at_the_end=8.0, steering=0.15, duty=0.03)
# Weights on the speed, as a share of the cruising speed. A retreat would otherwise stop before a hard bend.
_TOO_SLOW, _TOO_FAST = 40.0, 0.06
CUT_SHORT = 1e3  # the cost of each node that a retreat lacks because it has run into a wall
_SLOWEST_END, _FASTEST_END = 0.6, 2.5  # times the cruising speed


class Outcome(NamedTuple):
    cost: float
    gap: float  # the least, to a wall or a car
    traffic: float  # the least to a car
    onward: bool  # it never drives the wrong way, and ends at about the cruising speed
    viable: bool  # and in the kernel, with no deep slide on the way


@inlined
def roll_out(
    problem: Problem,
    reserve: Reserve,
    traffic: Traffic,
    state: Vector,
    time: float,
    old: Floats,
    share: float,
    new: Floats,
    give_up: float,
) -> Outcome:
    """Fills `new` with `old` as driven from `state`, with that `share` of its change. Beyond, it pursues the guide.

    Slides are unstable, so the inputs alone would diverge: they are applied under `old`'s gains. It is abandoned
    once it costs more than `give_up` and has no reserve of gap left.
    """
    car, cruise, speed = reserve.car, problem.cruise, math.hypot(state[3], state[4])
    tail = problem.shortest / 3
    lasts = abs(speed - cruise) / problem.braking + (tail if speed > cruise else problem.shortest)
    count = min(math.ceil(max(lasts, problem.shortest) / problem.step), MOST_NODES) if lasts < 1e6 else 1
    cost, gap, to_cars, viable, known, ahead, before = 0.0, math.inf, math.inf, False, True, 0.0, state
    slip, slowest = 0.0, math.inf
    # The car could be at rest by then, with room to steer round a car, so those beyond are no danger.
    to_go = speed**2 / (2 * problem.braking) + problem.standoff
    for k in range(count + 1):
        node, row = new[k], guide_row(problem.field, problem.guide, state[0], state[1])
        known = known and old[k, DURATION] > 0
        slower = max(speed - problem.braking * 3 * problem.step, cruise)
        begin_node(problem, reserve, node, state, row, old[k], known, share, slower)
        moving, ahead = motion_cost(problem, node, row, _WEIGHTS, k == count)
        error = (state[3] - min(max(state[3], cruise), max(speed, cruise))) / cruise
        moving += add_term(node, 3, (1 / cruise, 0.0, 0.0), error, _TOO_SLOW if error < 0 else _TOO_FAST)
        near_walls, room = wall_cost(problem, node, before, reserve.gap)
        cost, gap = cost + moving + near_walls, min(gap, room)
        to_go -= trig.hypot(state[0] - before[0], state[1] - before[1])
        if len(traffic.halves) and to_go > 0:
            near_cars, its = traffic_cost(traffic, node, time, reserve.gap, problem.length)
            cost, to_cars = cost + near_cars, min(to_cars, its)
        if not room > -car.half_width:  # a wall can be thinner than a step is long
            return Outcome(cost + CUT_SHORT * (count + 1 - k), -math.inf, to_cars, False, False)
        if cost >= give_up and min(gap, to_cars) <= reserve.gap:
            return Outcome(math.inf, min(gap, to_cars), to_cars, False, False)
        viable = viable or ((count - k) * problem.step < tail and _is_viable(problem, state))
        slip, slowest = max(slip, abs(rear_slip(car, node))), min(slowest, ahead)
        if k < count:
            step = old[k, DURATION] if known else problem.step
            before, state = state, leave_node(reserve, node, step)
            time, speed = time + step, speed - problem.braking * step
    onward, viable = ahead > _SLOWEST_END * cruise / 2, viable and ahead > _SLOWEST_END * cruise
    onward &= state[3] < _FASTEST_END * cruise and slowest > -_SLOWEST_END * cruise
    return Outcome(cost, min(gap, to_cars), to_cars, onward, viable and slip < reserve.slip)


@inlined
def begin_node(
    problem: Problem,
    reserve: Reserve,
    node: Floats,
    state: Vector,
    row: int,
    old: Floats,
    known: bool,
    share: float,
    speed: float,
) -> None:
    """Gives a node its state, and the inputs of `old` if that is `known`. Else it pursues the guide at `speed`."""
    car = reserve.car
    for i in range(COLUMNS):
        node[i] = state[i] if i < STATE_SIZE else old[i] if known and GAINS <= i < CHANGE else 0.0
    if known:
        duty, steer = fed_back(old, state, share)
    else:
        reach = car.lf + car.lr + 3 * problem.step * abs(state[3])
        x, y = point_ahead(problem.guide, row, state[0], state[1], reach)
        duty = duty_for_speed(car, speed, state[3], 3 * problem.step)
        steer = steer_towards(car, state, x, y) - reserve.condition[2]
    least, most, right, left = input_limits(car, state, problem.step)
    node[INPUT], node[INPUT + 1] = min(max(duty, least), most), min(max(steer, right), left)


@inlined
def leave_node(reserve: Reserve, node: Floats, duration: float) -> Vector:
    """Gives a node its duration, and returns the next one's state."""
    car, node[DURATION], target = reserve.car, duration, (node[INPUT], node[INPUT + 1])
    return integrate(
        car, as_vector(node), target, reserve.condition, duration, fewest_substeps(car, node[3], duration)
    )


@inlined
def _is_viable(problem: Problem, state: Vector) -> bool:
    """In any of the slowest modes: at that speed, each is soon reached from the others."""
    column, row, heading = nearest_cell(problem.grid, state[0], state[1], state[2])
    for mode in range(problem.slow_modes):
        if not problem.viable.size or holds(problem.grid, problem.viable, column, row, heading, mode):
            return True
    return False


@compiled
def held_input(car: Physics, step: float, node: Floats, state: Vector) -> tuple[float, float]:
    (duty, steer), (least, most, right, left) = fed_back(node, state, 0.0), input_limits(car, state, step)
    return min(max(duty, least), most), min(max(steer, right), left)


@inlined
def fed_back(node: Floats, state: Vector, share: float) -> tuple[float, float]:
    """A node's inputs for a car that is at `state` instead."""
    duty, steer = node[INPUT] + share * node[CHANGE], node[INPUT + 1] + share * node[CHANGE + 1]
    for i in range(STATE_SIZE):
        error = wrap_angle(state[i] - node[i]) if i == 2 else state[i] - node[i]
        duty, steer = duty + node[GAINS + i] * error, steer + node[GAINS + STATE_SIZE + i] * error
    return duty, steer


@inlined
def input_limits(car: Physics, state: Vector, step: float) -> tuple[float, float, float, float]:
    """The least and the most duty, and the same for steering, which the servo must be able to reach in a step."""
    lock, reach = car.steer_max, car.steer_rate * (step + car.steer_lag / 2)
    right, left = min(max(state[7] - reach, -lock), lock), max(min(state[7] + reach, lock), -lock)
    return hardest_braking(car, state[3]), car.duty_max, right, left


@compiled
def propose_change(reserve: Reserve, step: float, retreat: Floats, caution: float) -> None:
    """The backward pass: fills in the change of each input, within its limits, and the gains.

    `caution` is a weight on changing an input by its whole range, since the model is linear only nearby.
    """
    car, last = reserve.car, 0
    while retreat[last, DURATION] > 0:
        last += 1
    model, pulled = np.zeros((2 * STATE_SIZE, dynamics.COLUMNS)), np.empty((STATE_SIZE, SIZE))
    # The cost to go: first by a node's state, then by the state and the inputs before it.
    slope, curvature, ahead = np.zeros(SIZE), np.zeros((SIZE, SIZE)), np.zeros(SIZE)
    damping = caution * (car.cm1 / (car.front_d + car.rear_d)) ** 2, caution / car.steer_max**2
    for k in range(last, -1, -1):
        node, state = retreat[k], as_vector(retreat[k])
        if k < last:
            target = node[INPUT], node[INPUT + 1]
            linearise_between(car, node, retreat[k + 1], target, reserve.condition, node[DURATION], model)
            _pull_back(model, slope, curvature, ahead, pulled)
        for i in range(SIZE):
            slope[i] += node[SLOPE + i]
            for j in range(i, min(i + 3, SIZE)):
                curvature[i, j] += node[CURVATURE + 3 * i + j - i]
                curvature[j, i] = curvature[i, j]
        if k < last:
            _minimise(node, input_limits(car, state, step), damping, slope, curvature)


@fused
def _pull_back(model: Floats, slope: Floats, curvature: Floats, ahead: Floats, pulled: Floats) -> None:
    """The chain rule through one step of the model. `ahead` and `pulled` are scratch."""
    for i in range(STATE_SIZE):
        ahead[i] = slope[i]
        for j in range(SIZE):
            total = 0.0
            for m in range(STATE_SIZE):
                total += curvature[i, m] * model[m, j]
            pulled[i, j] = total
    for i in range(SIZE):
        slope[i] = 0.0
        for m in range(STATE_SIZE):
            slope[i] += model[m, i] * ahead[m]
        for j in range(i, SIZE):
            total = 0.0
            for m in range(STATE_SIZE):
                total += model[m, i] * pulled[m, j]
            curvature[i, j] = curvature[j, i] = total


@fused
def _minimise(
    node: Floats,
    limits: tuple[float, float, float, float],
    damping: tuple[float, float],
    slope: Floats,
    curvature: Floats,
) -> None:
    """Over the two inputs, within a box. An input at its limit gets no feedback."""
    d, s = INPUT, INPUT + 1
    a, b, c = curvature[d, d] + damping[0], curvature[d, s], curvature[s, s] + damping[1]
    least, most, right, left = (
        limits[0] - node[d],
        limits[1] - node[d],
        limits[2] - node[s],
        limits[3] - node[s],
    )
    duty, steer = min(max((b * slope[s] - c * slope[d]) / (a * c - b * b), least), most), 0.0
    for _ in range(4):
        steer = min(max(-(slope[s] + b * duty) / c, right), left)
        duty = min(max(-(slope[d] + b * steer) / a, least), most)
    node[CHANGE], node[CHANGE + 1] = duty, steer
    free_duty, free_steer = 1.0 * (least < duty < most), 1.0 * (right < steer < left)
    both = b * free_duty * free_steer
    by_duty, by_steer = slope[d] + a * duty + b * steer, slope[s] + b * duty + c * steer
    for i in range(STATE_SIZE):
        to_duty = free_duty * (both * curvature[s, i] - c * curvature[d, i]) / (a * c - both**2)
        to_steer = free_steer * (both * curvature[d, i] - a * curvature[s, i]) / (a * c - both**2)
        node[GAINS + i], node[GAINS + STATE_SIZE + i] = to_duty, to_steer
        slope[i] += to_duty * by_duty + to_steer * by_steer + curvature[d, i] * duty + curvature[s, i] * steer
        for j in range(STATE_SIZE):
            curvature[i, j] += to_duty * curvature[d, j] + to_steer * curvature[s, j]
