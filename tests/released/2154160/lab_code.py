"""A planner, a driver and a link format that use all that the manual of commit 2154160 offers them."""

import math
import struct

import numpy as np

from drivers.frame import Reply
from drivers.links.formats import Format, PpmFormat
from drivers.links.rfcomm import discover
from drivers.receiver import Receiver
from model.course import Course
from model.state import State

OFFERED = discover, Receiver


class Planner:
    def __init__(self, course: Course):
        track, car = course.track, course.car
        assert (
            len(
                {
                    len(each)
                    for each in (track.centre, track.tangents, track.curvature, track.left, track.right)
                }
            )
            == 1
        )
        assert min(car.wheelbase, car.top_speed, car.grip, car.braking, car.front.d, car.steer_max) > 0
        assert course.clearance(*track.centre[0]) > course.planning_clearance and not track.obstacles
        self.course = course

    def adopt(self, course):
        self.course = course

    def plan(self, state: State):
        x, y, _heading, _vx, _vy, _yaw_rate = state
        times, station = np.linspace(0, 0.6, 13), self.course.station(x, y)
        poses = [
            self.course.track.pose_at((station + time) % self.course.track.length, offset=0.02)
            for time in times
        ]
        return times, [(*pose, 1.0, 0.0, 0.0) for pose in poses]


class Driver:
    def __init__(self, course):
        self.course = course

    def command(self, state):
        x, y, heading, vx, _vy, _yaw_rate = state
        car, target = self.course.car, self.course.track.pose_at(self.course.station(x, y) + 0.2)
        bearing = math.atan2(target.y - y, target.x - x) - heading
        assert state.speed >= vx
        return car.cruising_duty(0.9) + 0.5 * (0.9 - vx), math.atan(10 * car.wheelbase * math.sin(bearing))


class TwoBytes(Format):
    def encode(self, command, sequence):
        duty, steer, drive = command
        return struct.pack("bb?", round(100 * duty), round(100 * steer / self.car.steer_max), drive)

    def decode(self, data):
        return [Reply(sequence, True, False, 3.7) for sequence in data]


class Transmitter(PpmFormat):
    neutral = 1520
    full_left = 1120
    full_throttle = 1920
