"""The guard: any command passes while the car can stay viable, and else the nearest one that keeps it so.

The kernel's modes only approximate the car, and a driver who rides its edge would find the difference. So a
command must also leave a retreat on the full model: a way to slow down, clear of the walls, deep into the kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from viarace.kernels.automaton import Automaton, mode_distances
from viarace.kernels.grid import Grid, Words, holds, nearest_cell
from viarace.kernels.kernel import Kernel
from viarace.model.body import body_gap
from viarace.model.car import VIOLATION_MARGIN
from viarace.model.course import Course
from viarace.model.field import gain, station
from viarace.model.state import PERIOD, Condition, Floats, FullState, Target
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.speed import cruising_duty, duty_for_speed
from viarace.planners.safety.braking import Road, pursue

_LEAST_STEPS, _MOST_STEPS = 12, 150  # of a retreat
# How far a retreat looks ahead, in s for the 1:43 car, and its lane, as a share of the room to the left.
_WAYS = np.array([(look_ahead, lane) for look_ahead in (0.16, 0.28) for lane in (0.0, -0.6, 0.6)])
_GRIP_USED = 0.88  # a reserve: how much grip there is shows only in the first bend
_DUTY_CHOICES, _STEER_CHOICES = 3, 9
_DUTY_WORTH = 0.5  # a change over duty's whole range is as far as this share of steering's whole range


class Bounds(NamedTuple):
    road: Road
    grid: Grid
    automaton: Automaton
    viable: Words
    retreat_speed: float
    retreat_duty: float  # that holds it
    time_scale: float


class Retreat(NamedTuple):
    room: float  # the least gap on the way; 0 if it leads nowhere
    duty: float  # to begin with
    steer: float


class Guard:
    def __init__(self, course: Course, kernel: Kernel, road: Road) -> None:
        car, slowest = course.car, float(kernel.automaton.velocities[0, 0])
        tables = kernel.grid, kernel.automaton, kernel.viable
        self._bounds = Bounds(road, *tables, slowest, cruising_duty(road.car, slowest), car.scale.time)
        self._course = course

    def filter(self, state: FullState, target: Target, condition: Condition) -> Target | None:
        """`target` itself if it is safe; None if not even a retreat is."""
        car, least = self._bounds.road.car, self._course.planning_clearance - self._course.contact_clearance
        situation = self._bounds, state[:], condition._replace(grip=_GRIP_USED * condition.grip)[:]
        wanted = np.clip([target], (car.duty_min, -car.steer_max), (car.duty_max, car.steer_max))
        if _first_safe(*situation, wanted, _WAYS, least) == 0:
            return target
        retreat, way = _best_retreat(*situation, _WAYS)
        if retreat.room <= VIOLATION_MARGIN:
            retreat, _ = _best_retreat(self._bounds, state[:], condition[:], _WAYS)
            return Target(*retreat[1:]) if retreat.room > VIOLATION_MARGIN else None
        choices = self._nearer(wanted[0], np.array(retreat[1:]))
        chosen = _first_safe(*situation, choices, _WAYS[way : way + 1], least)
        return Target(*(choices[chosen].tolist() if chosen >= 0 else retreat[1:]))

    def _nearer(self, wanted: Floats, known: Floats) -> Floats:
        """Commands that lie nearer to `wanted` than `known` does, nearest first. None has more throttle."""
        car = self._bounds.road.car
        duties = np.linspace(wanted[0], car.duty_min, _DUTY_CHOICES if wanted[0] > car.duty_min else 1)
        angles = np.append(wanted[1], np.linspace(-car.steer_max, car.steer_max, _STEER_CHOICES))
        choices = np.column_stack([np.repeat(duties, len(angles)), np.tile(angles, len(duties))])[1:]
        units = ((car.duty_max - car.duty_min) / _DUTY_WORTH, 2 * car.steer_max)
        distances = np.linalg.norm((np.vstack([choices, known]) - wanted) / units, axis=1)
        order = np.argsort(distances[:-1], kind="stable")
        return choices[order[distances[order] < distances[-1]]]


@compiled
def _first_safe(
    bounds: Bounds, state: Vector, condition: Vector, choices: Floats, ways: Floats, least: float
) -> int:
    road = bounds.road
    for choice in range(len(choices)):
        after = advance(road.car, state, (choices[choice, 0], choices[choice, 1]), condition, PERIOD)
        if max(abs(state[3]), abs(after[3])) < road.standstill / 10:  # a car may always stay where it stands
            return choice
        if _is_viable(bounds, after):
            for way in ways:
                if _retreat(bounds, after, condition, way, least).room >= least:
                    return choice
    return -1


@compiled
def _best_retreat(bounds: Bounds, state: Vector, condition: Vector, ways: Floats) -> tuple[Retreat, int]:
    best, best_way = Retreat(0.0, 0.0, 0.0), 0
    for way in range(len(ways)):
        retreat = _retreat(bounds, state, condition, ways[way], best.room)
        if retreat.room > best.room:
            best, best_way = retreat, way
    return best, best_way


@compiled
def _retreat(bounds: Bounds, state: Vector, condition: Vector, way: Floats, least: float) -> Retreat:
    """Follows a lane at the slowest mode's speed. It is given up as soon as its gap is under `least`."""
    road, car = bounds.road, bounds.road.car
    room, first = np.inf, (0.0, 0.0)
    for step in range(_MOST_STEPS):
        duty = min(
            duty_for_speed(car, bounds.retreat_speed, state[3], 4 * road.step), 2 * bounds.retreat_duty
        )
        steer = pursue(road, state, way[0] * bounds.time_scale, way[1]) - condition[2]
        steer = min(max(steer, -car.steer_max), car.steer_max)
        first = first if step else (duty, steer)
        before, state = state, advance(car, state, (duty, steer), condition, road.step)
        room = min(room, body_gap(road.field, car, state[0], state[1], state[2], room))
        if room < least:
            break
        # At the kernel's edge, on full lock, a retreat would end a step later each time, and at last in the wall.
        at_ease = abs(steer) < car.steer_max / 2 and abs(state[3] / bounds.retreat_speed - 1) < 0.2
        over = (at_ease and step >= _LEAST_STEPS) or step == _MOST_STEPS - 1
        if over and _runs_along_the_track(road, before, state) and _is_viable(bounds, state):
            return Retreat(room, first[0], first[1])
    return Retreat(0.0, 0.0, 0.0)


@compiled
def _runs_along_the_track(road: Road, before: Vector, after: Vector) -> bool:
    start, end = station(road.field, before[0], before[1]), station(road.field, after[0], after[1])
    return gain(road.field, start, end) > 0.7 * math.hypot(after[0] - before[0], after[1] - before[1])


@compiled
def _is_viable(bounds: Bounds, state: Vector) -> bool:
    column, row, heading = nearest_cell(bounds.grid, state[0], state[1], state[2])
    mode = int(mode_distances(bounds.automaton, state[3], state[4], state[5]).argmin())
    return not bounds.viable.size or holds(bounds.grid, bounds.viable, column, row, heading, mode)
