"""A driver of your own: it follows the centre line at a steady speed, and the guard keeps it off the walls.

viarace race --set planner.driver=examples.own_driver:Follower
"""

import math

from model.course import Course
from model.state import State

SPEED = 0.9  # m/s; try 3, and watch the guard step in
LOOK_AHEAD = 0.2  # m


class Follower:
    def __init__(self, course: Course) -> None:
        self.course = course

    def command(self, state: State) -> tuple[float, float]:
        """Duty and steering angle, 50 times a second."""
        car, station = self.course.car, self.course.station(state.x, state.y)
        target = self.course.track.pose_at(station + LOOK_AHEAD)

        # Pure pursuit: the arc from the car through the target.
        bearing = math.atan2(target.y - state.y, target.x - state.x) - state.heading
        curvature = 2 * math.sin(bearing) / math.dist(target[:2], state[:2])
        steer = math.atan(car.wheelbase * curvature)

        duty = car.cruising_duty(SPEED) + 0.5 * (SPEED - state.vx)
        return duty, steer
