"""A trajectory of the full model that gains as much time as it can. The retreat's optimiser improves it."""

import math
from typing import NamedTuple

from viarace.model.state import Floats
from viarace.model.support.jit import inlined
from viarace.model.traffic import Traffic
from viarace.model.vehicle.generated import Vector
from viarace.planners.passing.cost import car_cost
from viarace.planners.retreat.cost import Weights, add_term, motion_cost, wall_cost
from viarace.planners.retreat.guide import guide_row
from viarace.planners.retreat.nodes import DURATION, MOST_NODES, SLOPE
from viarace.planners.retreat.optimiser import CUT_SHORT, begin_node, leave_node
from viarace.planners.retreat.problem import Problem, Reserve

# For the 1:43 car.
_HORIZON = 1.45  # s: a forecast's, less the delay
_HASTE = 400.0  # the reward for each s of the guide that its end reaches
_EARLY = 0.2  # times as much for its other nodes together, or it would put off its progress for ever
_WEIGHTS = Weights(offset=0.05, course=0.1, at_the_end=40.0, steering=6.0, duty=1.0)
_TOO_FAST = 100.0  # on m/s above the speed limit; at the end, above the guide's speed


class Situation(NamedTuple):
    traffic: Traffic
    sides: Floats  # on which to pass each car
    times: Floats  # s in which the guide reaches each of its rows, and the first again
    speed_limit: float


class Outcome(NamedTuple):
    cost: float
    gap: float  # the least to a wall; -inf if it runs through one
    room: float  # the least to a car, beyond the margins
    speed: float  # at its end, along the guide


@inlined
def roll_out(
    problem: Problem,
    reserve: Reserve,
    among: Situation,
    state: Vector,
    old: Floats,
    share: float,
    new: Floats,
) -> Outcome:
    """Fills `new` with `old` as driven from `state`, with that `share` of its change."""
    guide, times, unit = problem.guide, among.times, problem.length / problem.time
    count = min(int(_HORIZON * problem.time / problem.step), MOST_NODES)
    cost, gap, room, known, speed, before = 0.0, math.inf, math.inf, True, 0.0, state
    time, gained, place = 0.0, 0.0, 0.0
    for k in range(count + 1):
        node, (row, here, slowness) = new[k], place_on_guide(problem, times, state[0], state[1])
        known, last = known and old[k, DURATION] > 0, k == count
        usual, onwards = min(guide[row, 4], among.speed_limit), complex(guide[row, 2], guide[row, 3])
        begin_node(
            problem,
            reserve,
            node,
            state,
            row,
            old[k],
            known,
            share,
            min(usual, max(state[3], problem.cruise)),
        )
        moving, speed = motion_cost(problem, node, row, _WEIGHTS, last)
        excess = state[3] - (usual if last else among.speed_limit)
        if excess > 0:
            moving += add_term(node, 3, (1 / unit, 0.0, 0.0), excess / unit, _TOO_FAST)

        gained += (here - place + times[-1] / 2) % times[-1] - times[-1] / 2 if k else 0.0
        worth, place = _HASTE / problem.time * (1.0 if last else _EARLY / count), here
        node[SLOPE] -= worth * slowness * onwards.real
        node[SLOPE + 1] -= worth * slowness * onwards.imag

        near_walls, its = wall_cost(problem, node, before, reserve.gap)
        cost, gap = cost + moving + near_walls - worth * gained, min(gap, its)
        if not its > -problem.car.half_width:
            return Outcome(cost + CUT_SHORT * (count + 1 - k), -math.inf, room, 0.0)
        for car in range(len(among.sides) if k else 0):
            near_car, its = car_cost(problem, among.traffic, car, among.sides[car], node, onwards, time)
            cost, room = cost + near_car, min(room, its)
        if not last:
            step = old[k, DURATION] if known else problem.step
            before, state, time = state, leave_node(reserve, node, step), time + step
    return Outcome(cost, gap, room, speed)


@inlined
def place_on_guide(problem: Problem, times: Floats, x: float, y: float) -> tuple[int, float, float]:
    """The row that a point has last passed, its time on the guide, and the s that each m onwards gains."""
    guide, row, beyond, short = problem.guide, guide_row(problem.field, problem.guide, x, y), 0.0, 0.0
    for _ in range(len(guide) // 8):
        after = (row + 1) % len(guide)
        beyond = (x - guide[row, 0]) * guide[row, 2] + (y - guide[row, 1]) * guide[row, 3]
        short = (guide[after, 0] - x) * guide[after, 2] + (guide[after, 1] - y) * guide[after, 3]
        if beyond >= 0 and short > 0:
            break
        row = after if beyond >= 0 else (row - 1) % len(guide)
    lasts = times[row + 1] - times[row]
    span = max(beyond + short, 0.4 * lasts * guide[row, 4])  # the rows meet at the centre of a bend
    return row, times[row] + lasts * min(max(beyond / span, 0.0), 1.0), lasts / span
