"""The drive that collects data: slow laps near the middle of the track, disturbed on purpose.

Steady laps say little, since motor and friction, or the two axles, cannot then be told apart. So the speed
steps up and down, and the steering is jogged. The model may be far off, so the routine starts slowly. Its
intensity rises while the car holds its lane without sliding. Otherwise it falls, and so does its upper limit.
"""

import cmath
import math

import numpy as np

from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.state import PERIOD, Command, Floats, State, Target
from viarace.model.track import Track
from viarace.runtime.control.guard import NO_WAY
from viarace.runtime.control.pilot import Proposal
from viarace.tools.driving.kernel_free import BlindPilot
from viarace.tools.driving.throttle import duty_for
from viarace.tools.identification.lane import easy_lane

# For the 1:43 car.
SLOWEST, _FASTEST = 0.5, 1.5  # m/s; racing, it reaches 3
_JOG_TIME, _LIFT_TIME = 0.08, 0.4  # s
_GROWING, _SHRINKING = 18.0, 0.5  # s in which intensity goes through its whole range; growing takes a lap
_REMEMBERED = 0.3  # the share of lost intensity that is lost for good
_STRAYING = 0.035  # m from the lane, at which the jogs end and intensity shrinks
_SLIDING = 0.85  # the rear slip angle that counts the same, in units of 1 / (b c)
_LOOK_AHEAD, _LOOK_TIME = 0.09, 0.1  # m, and s of driving besides

_GRIP_USED, _BRAKING_USED = 0.55, 0.5
_JOG = 0.35  # of full lock
# Some jogs swing this far to one side and then to the other, which shows the servo's top speed.
_DOUBLET, _DOUBLETS = 0.7, 0.25  # of full lock, and of the jogs
_LIFTED = 0.25  # of the time
_YAW_GAIN = 0.7


class Exciter(BlindPilot):
    def __init__(self, course: Course, speed_limit: float | None) -> None:
        self._course, self._car, self._lane = course, course.car, easy_lane(course)
        scale = course.car.scale
        fastest = min(_FASTEST * scale.speed, speed_limit or math.inf)
        self._slowest = min(SLOWEST * scale.speed, fastest)
        self._speeds = _speed_profile(self._lane, course.car, self._slowest, fastest)
        self._points = self._lane.centre @ np.array([1, 1j])
        self._random = np.random.default_rng(0)
        self._steps, self._jog, self._doublet, self._lifted = 0, 0.0, False, False
        self._intensity, self._most_intense = 0.0, 1.0

    def propose(self, belief: Belief, last: Command) -> Proposal:
        state, car, scale = belief.ahead.body, self._car, self._car.scale
        station = self._course.station(state.x, state.y)
        here = round(np.nan_to_num(station) / self._course.track.length * len(self._points)) % len(
            self._points
        )
        along = complex(*self._lane.tangents[here])
        if math.isnan(station) or (cmath.rect(1, state.heading) / along).real < 0:
            return Proposal(None, NO_WAY)
        astray = abs(((complex(state.x, state.y) - self._points[here]) / along).imag) / (
            _STRAYING * scale.length
        )
        slip = math.atan2(car.lr * state.yaw_rate - state.vy, max(state.vx, self._slowest))
        strain = max(astray, abs(slip) * car.rear.b * car.rear.c / _SLIDING)
        self._vary(strain)
        steer = self._pursue(state, here) - belief.condition.steer_offset
        calm = max(1 - strain**2, 0.0) * self._intensity**0.5
        speed = self._slowest + (self._speeds[here] - self._slowest) * self._intensity
        if self._lifted or strain > 1 or abs(steer) > 1.2 * car.lock:
            speed = self._slowest
        duty = duty_for(car, speed, state.vx, briskly=True) / belief.condition.motor
        return Proposal(Target(duty, steer + calm * self._jog))

    def _vary(self, strain: float) -> None:
        step = PERIOD / self._car.scale.time
        half = max(round(_JOG_TIME / step / 2), 1)
        if self._steps % (2 * half) == 0:
            share, self._doublet = self._random.uniform(-_JOG, _JOG), self._random.random() < _DOUBLETS
            self._jog = (math.copysign(_DOUBLET, share) if self._doublet else share) * self._car.lock
        elif self._steps % half == 0 and self._doublet:
            self._jog = -self._jog
        if self._steps % max(round(_LIFT_TIME / step), 1) == 0:
            self._lifted = self._random.random() < _LIFTED
        self._steps += 1
        if strain < 1:
            self._intensity = min(self._intensity + step / _GROWING, self._most_intense)
        else:
            loss = min(step / _SHRINKING * (strain - 1), self._intensity)
            self._intensity, self._most_intense = (
                self._intensity - loss,
                self._most_intense - _REMEMBERED * loss,
            )

    def _pursue(self, state: State, here: int) -> float:
        """Asks for the yaw rate that leads through a point further along the lane."""
        car, scale = self._car, self._car.scale
        speed = max(state.speed, self._slowest)
        reach = _LOOK_AHEAD * scale.length + _LOOK_TIME * scale.time * speed
        target = self._points[
            (here + round(reach / self._lane.length * len(self._points))) % len(self._points)
        ]
        moving = cmath.rect(1, state.heading + math.atan2(state.vy, speed))
        way = (target - complex(state.x, state.y)) / moving
        wanted = 2 * speed * way.imag / max(abs(way), reach / 2) ** 2
        return float(car.wheelbase / speed * (wanted + _YAW_GAIN * (wanted - state.yaw_rate)))


def _speed_profile(lane: Track, car: Car, slowest: float, fastest: float) -> Floats:
    speeds = np.sqrt(_GRIP_USED * car.grip / np.maximum(np.abs(lane.curvature), 1e-9)).clip(slowest, fastest)
    gains = 2 * _BRAKING_USED * car.braking * np.diff(lane.stations)
    for index in range(len(speeds) - 2, -len(speeds) - 1, -1):  # backwards, twice round
        speeds[index] = min(speeds[index], math.sqrt(speeds[index + 1] ** 2 + gains[index]))
    return speeds
