"""A planner of your own: the centre line, as fast as each bend and the brakes allow.

viarace race --set planner.kind=examples.own_planner:CentreLine
"""

import numpy as np

from model.course import Course
from model.state import State

EFFORT = 0.6  # the share of the tyres' grip and of the brakes that it uses


class CentreLine:
    def __init__(self, course: Course) -> None:
        self.course, track, car = course, course.track, course.car
        speeds = np.sqrt(EFFORT * car.grip / (np.abs(track.curvature) + 1e-9)).clip(max=car.top_speed)
        self.spacing = track.length / len(speeds)
        for i in range(len(speeds) - 2, -len(speeds), -1):  # backwards, twice round: brake before each bend
            speeds[i] = min(speeds[i], np.sqrt(speeds[i + 1] ** 2 + 2 * EFFORT * car.braking * self.spacing))
        heading = np.arctan2(track.tangents[:, 1], track.tangents[:, 0])
        self.states = np.column_stack([track.centre, heading, speeds, 0 * speeds, speeds * track.curvature])

    def plan(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Times from now, and a row of (x, y, heading, vx, vy, yaw rate) for each, 50 times a second."""
        nearest = round(self.course.station(state.x, state.y) / self.spacing)
        states = self.states.take(range(nearest, nearest + 200), axis=0, mode="wrap")
        return np.append(0, np.cumsum(self.spacing / states[:-1, 3])), states
