"""Whether a stopped car could drive on, judged without the controller.

Every way of steering is tried on the simulated car itself, with its true tyres, motor and walls. The rules are
those that the controller is held to: scraping is for a car that faces forwards, or that is leaving a wall.
"""

import math
from typing import NamedTuple

from viarace.drivers.sim.plant import drive
from viarace.drivers.sim.simulator import Simulator
from viarace.model.field import Field, clearance, gain, station
from viarace.model.support.jit import compiled
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.speed import duty_for_speed

# For the 1:43 car.
_SPEED = 0.3  # m/s
_TICK = 0.02  # s
_CELL = 0.015  # m: two poses in one cell, whose headings differ by less than _TURN, count as one
_TURN = 0.08  # rad
_FREE_RUN = 0.15  # m straight ahead and along the track that must be clear for the car to have got away


class World(NamedTuple):
    car: Physics
    field: Field
    condition: Vector
    length: float  # the car's scales
    time: float


def can_drive_on(simulator: Simulator, seconds: float) -> bool:
    """Whether the car could be away from the walls and facing along the track after `seconds` at a crawl."""
    course = simulator.course
    world = World(simulator.physics, course.field, simulator.condition[:], *course.car.scale)
    return course.clearance(*simulator.state[:2]) > 0 and _finds_a_way(
        world, simulator.full_state[:], seconds
    )


@compiled
def _finds_a_way(world: World, start: Vector, seconds: float) -> bool:
    queue, seen, cell = [(start, 0.0, True)], {(0, 0, 0)}, _CELL * world.length
    forwards = _progress(world, start, cell) > 0
    reverses = -world.car.cm1 * world.car.duty_min * world.condition[1] > world.car.cr0
    for state, time, may_scrape in queue:
        if time > 0 and state[3] > _SPEED / 4 * world.length / world.time and _is_free(world, state):
            return True
        for direction in [1.0, -1.0] if reverses else [1.0]:
            for lock in (-1.0, 0.0, 1.0):
                end, took, touched = _move(world, state, direction, lock * world.car.steer_max)
                key = (
                    round((end[0] - start[0]) / cell),
                    round((end[1] - start[1]) / cell),
                    round((end[2] - start[2]) / _TURN),
                )
                if time + took <= seconds and key not in seen and (may_scrape or not touched):
                    seen.add(key)
                    queue.append((end, time + took, forwards or touched))
    return False


@compiled
def _move(world: World, start: Vector, direction: float, steer: float) -> tuple[Vector, float, bool]:
    """Drives out of the cell, with all the throttle that a wall calls for; or for a second, in vain."""
    car, state, time, touched, tick = world.car, start, 0.0, False, _TICK * world.time
    while (
        time < world.time and math.hypot(state[0] - start[0], state[1] - start[1]) < 2 * _CELL * world.length
    ):
        duty = duty_for_speed(car, direction * _SPEED * world.length / world.time, state[3], 2 * tick)
        state, _, touching = drive(car, world.field, state, (duty, steer), world.condition, (0.0, 0.0), tick)
        time, touched = time + tick, touched or touching
        if abs(state[2] - start[2]) > 3 * _TURN:
            break
    return state, time, touched


@compiled
def _progress(world: World, state: Vector, distance: float) -> float:
    x, y = state[0] + distance * math.cos(state[2]), state[1] + distance * math.sin(state[2])
    return gain(world.field, station(world.field, state[0], state[1]), station(world.field, x, y))


@compiled
def _is_free(world: World, state: Vector) -> bool:
    run = _FREE_RUN * world.length
    for distance in (0.0, run / 3, 2 * run / 3, run):
        x, y = state[0] + distance * math.cos(state[2]), state[1] + distance * math.sin(state[2])
        if clearance(world.field, x, y) < 2 * world.car.half_width:
            return False
    return _progress(world, state, run) > 0.9 * run
