"""Whether any braking or swerving could have kept a car off a rival that stopped dead."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from viarace.model.collision import Rectangle, separation
from viarace.model.course import Course
from viarace.model.state import PERIOD, Condition, FullState
from viarace.model.vehicle.dynamics import advance
from viarace.runtime.lab import Lab
from viarace.runtime.scoring.record import Record

_NOTICING = 2 * PERIOD  # s: two poses that show the stop, and the wait for a step
_ANGLES = np.linspace(-1, 1, 7).tolist()  # shares of full lock
_STEPS, _SWITCHES = 30, (3, 6, 9, 13, 18)  # periods, for the 1:43 car


def was_avoidable(lab: Lab, course: Course, records: Sequence[Record]) -> bool:
    """The true car tries two steering angles in turn, braking or not, from when a command could first act."""
    poses = [next((each.pose for each in record.standings if not each.own), None) for record in records]
    contact = next(n for n, record in enumerate(records) if (record.counts or {})["car_contacts"])
    if (place := poses[contact]) is None:
        return True
    if place != poses[min(contact + 5, len(poses) - 1)] or (stop := poses.index(place)) == contact:
        return True  # the rival was still driving
    delay = round((lab.camera.latency + lab.link.latency + _NOTICING) / PERIOD)
    if stop + delay >= contact:
        return False
    car, record = lab.sim.true_car(lab.car), records[stop + delay]
    assert record.state is not None
    start = FullState(*record.state, *car.target_of(records[stop + delay - 1].acting))[:]
    condition, physics = Condition(lab.sim.grip, lab.sim.motor, lab.sim.steer_offset)[:], car.physics
    rival, duties = Rectangle.of(lab.car, *place), (car.duty_min, physics.duty_max / 2)
    for first, second, switch, duty in itertools.product(_ANGLES, _ANGLES, _SWITCHES, duties):
        state: tuple[float, ...] = start
        for step in range(_STEPS):
            steer = car.lock * (first if step < switch else second)
            state = advance(physics, state, (duty, steer), condition, PERIOD * car.scale.time)
            near = math.dist(state[:2], place[:2]) < 2 * car.length
            if course.gap(*state[:3]) < 0 or (
                near and separation(Rectangle.of(car, *state[:3]), rival)[0] < 0
            ):
                break
        else:
            return True
    return False
