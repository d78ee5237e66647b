"""Many cars in numba, each known exactly: the simulator's own plant, without a camera or a radio."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from viarace.drivers.sim.own_dynamics import OwnDynamics
from viarace.drivers.sim.plant import drive
from viarace.kernels.workers import core_count, workers
from viarace.learning.batch_guard import BatchGuard
from viarace.learning.bench import Cars, Flags, Start
from viarace.learning.observation import target_for
from viarace.model.course import Course
from viarace.model.field import Field, clearance
from viarace.model.state import PERIOD, STATE_SIZE, Condition, Floats, Target
from viarace.model.support.jit import inlined, threaded
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector, as_vector
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.speed import LIMITER_TIME, duty_for_speed
from viarace.planners.tables import PlanningTables
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Standing

_CHUNK = 128  # cars that take several times longer to move than a thread takes to wake


class Plant(NamedTuple):
    declared: Physics
    true: Physics
    field: Field
    play: float
    speed_limit: float
    limiter_time: float
    conditions: Floats  # a row for each car, like `wheels`
    wheels: Floats


def suits(lab: Lab, guard: bool, dynamics: bool) -> bool:
    """Whether a race's estimator would know the truth, and its guard would have no misses to allow for."""
    sim, camera, link = lab.sim, lab.camera, lab.link
    delays = camera.latency, link.latency, sim.camera_latency, sim.link_latency
    sensed = any((*sim.pose_noise(), *delays, sim.marker, link.sensors))
    shared = any((lab.cars, camera.rivals, camera.obstacles, sim.visits))
    true, declared = sim.true_car(lab.car), lab.car
    mapped = (true.dead_band, true.steer_curve, true.lock) != (
        declared.dead_band,
        declared.steer_curve,
        declared.lock,
    )
    converted = mapped or link.takes_speed or link.steer_trim
    missed = guard and (true != declared or sim.steer_play or dynamics)
    return lab.simulated and not (sensed or shared or converted or missed)


class Batch:
    """With `tables`, the cars are guarded."""

    def __init__(
        self,
        lab: Lab,
        course: Course,
        cars: Cars,
        tables: PlanningTables | None,
        dynamics: OwnDynamics | None,
    ) -> None:
        count = len(cars.states)
        self.cars = cars._replace(seen=cars.states, durations=np.full(count, PERIOD))
        self.standings: list[Sequence[Standing]] = []
        self._car, self._offset, self._dynamics = course.car, lab.sim.steer_offset, dynamics
        self._plant = Plant(
            *(course.physics, lab.sim.true_car(lab.car).physics, course.field, float(lab.sim.steer_play)),
            *(float(lab.safety.speed_limit or math.inf), LIMITER_TIME * course.scale.time),
            *(np.zeros((count, len(Condition._fields))), np.zeros(count)),
        )
        self._stack = ExitStack()
        self._for_each = self._stack.enter_context(workers()) if count > 1 and core_count() > 1 else None
        self._guard = tables and BatchGuard(tables, self.cars, self._for_each)

    def place(self, index: int, start: Start) -> None:
        cars, condition = self.cars, Condition(start.grip, start.motor, float(self._offset))
        cars.states[index], cars.sent[index] = (*start.pose, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
        self._plant.conditions[index], self._plant.wheels[index] = condition, 0.0
        if self._guard:
            self._guard.place(index, condition)

    def step(self, actions: Floats, moving: Flags) -> None:
        cars, before = self.cars, self.cars.states[moving] if self._dynamics else None
        if self._guard:
            self._guard.judge(actions, moving)
        arguments = self._plant, cars, actions, moving, bool(self._guard)
        if self._for_each and len(moving) > _CHUNK:
            self._for_each(_move, range(0, len(moving), _CHUNK), _CHUNK, *arguments)
        else:
            _move(0, len(moving), *arguments)
        if self._dynamics and before is not None and len(before):
            commands = np.array(
                [self._car.command_for(Target(*row))[:2] for row in cars.sent[moving].tolist()]
            )
            modelled = cars.states[moving], cars.touched[moving]
            cars.states[moving], cars.touched[moving] = self._dynamics.move(
                before, commands, *modelled, PERIOD
            )

    def close(self) -> None:
        self._stack.close()


@threaded
def _move(
    first: int, count: int, plant: Plant, cars: Cars, actions: Floats, moving: Flags, guarded: bool
) -> None:
    """If they are `guarded`, `cars.sent` holds their targets already."""
    states, sent, conditions, car = cars.states, cars.sent, plant.conditions, plant.declared
    for i in range(first, min(first + count, len(moving))):
        if not moving[i]:
            continue
        duty, steer = (sent[i, 0], sent[i, 1]) if guarded else target_for(car, actions[i, 0], actions[i, 1])
        if plant.speed_limit < math.inf:
            duty = min(duty, duty_for_speed(car, plant.speed_limit, states[i, 3], plant.limiter_time))
        sent[i, 0], sent[i, 1] = duty, steer
        condition = conditions[i, 0], conditions[i, 1], conditions[i, 2], conditions[i, 3]
        state, play = as_vector(states[i]), (plant.play, plant.wheels[i])
        if not plant.play and _is_out_of_reach(plant.true, plant.field, state):
            state, cars.touched[i] = advance(plant.true, state, (duty, steer), condition, PERIOD), False
        else:
            state, plant.wheels[i], cars.touched[i] = drive(
                plant.true, plant.field, state, (duty, steer), condition, play, PERIOD
            )
        for k in range(STATE_SIZE):
            states[i, k] = state[k]


@inlined
def _is_out_of_reach(car: Physics, field: Field, state: Vector) -> bool:
    """Whether no wall can be touched within a period, so that the plant's short steps are not needed."""
    reach = PERIOD * (math.sqrt(state[3] ** 2 + state[4] ** 2) + car.blend_speed)
    return clearance(field, state[0], state[1]) > reach + math.sqrt(car.half_length**2 + car.half_width**2)
