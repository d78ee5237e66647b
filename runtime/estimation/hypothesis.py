"""One belief about where the car is, and how poses, readings and commands change it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from viarace.drivers.interfaces import Sensor
from viarace.drivers.receiver import WATCHDOG
from viarace.model.course import Course
from viarace.model.field import away_from_wall
from viarace.model.state import BODY_SIZE, STATE_SIZE, Command, Condition, Floats, FullState, Pose, State
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation import kalman
from viarace.runtime.estimation.kalman import AT_CONDITION, AT_DELAY, AT_LEAD, AT_SENSORS

# Standard deviations, for the 1:43 car. Drifts are per root second.
_TIMING_SPREAD = 0.0008  # s by which a frame's arrival wanders
_STATE_DRIFT = (0.001, 0.001, 0.01, 0.12, 0.12, 4.0)
_CONDITION_DRIFT = (0.012, 0.012, 0.002, 0.003, 0.002)  # the Condition, then the delay
_CONDITION_SPREAD = (0.08, 0.08, 0.015, 0.04, 0.015)
_VELOCITY_SPREAD = (1.0, 0.7, 6.0)  # of a car that has just been found
_LEAST_MOTION = 5.0  # times the camera's noise: a car that has gone further between two poses is moving
_LEAST_CONDITION, _MOST_CONDITION = (0.5, 0.5, -0.12, -0.25), (1.4, 1.4, 0.12, 0.25)
_MOST_DELAY = 0.1  # s more than lab.toml says
_LEARNING_SPEED = 0.45  # m/s: slower than this the model is only a blend

# For any car: the usual value, its standard deviation, its drift per root second, the least and the most.
_CALIBRATION = np.array(
    [
        (0.0, 0.03, 0.001, -0.15, 0.15),  # the sensors' lead, s
        (1.0, 0.05, 0.003, 0.7, 1.3),  # the odometry's scale, which changes with the tyres' slip
        (0.0, 0.02, 0.001, -0.2, 0.2),  # its bias, m/s
        (1.0, 0.03, 0.001, 0.7, 1.3),  # the IMU's scale
        (0.0, 0.03, 0.002, -0.3, 0.3),  # its bias, rad/s
    ]
)

_USUAL_MISFIT = 4.5  # the mean above which the camera is rougher than lab.toml says; it is 3 if not
_MOST_ROUGHNESS = 5.0  # times the noise that lab.toml gives
_ROUGHNESS_RATE = 0.01  # for each pose

GATE = 36.0  # squared Mahalanobis distance; chance alone passes it once in ten million poses
SURPRISE = 14.0  # a pose that fits worse than this teaches nothing about the car's condition
_ALIGNED = 0.7  # the cosine between two errors in a row from which they count as the model's
_LOOSENING, _TIGHTENING, _MOST_LOOSENESS = 2.0, 0.97, 100.0  # factors on the velocities' drift variance

_LOG_ROWS = 64


class Hypothesis(NamedTuple):
    time: float
    mean: Floats
    covariance: Floats
    poses: int = 1  # how many it rests on
    misfit: float = 0.0  # the squared Mahalanobis distance of the last
    slowing: float = 0.0  # m/s that the last, and the readings before it, took off the predicted speed
    error: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the last from its prediction, in the camera's noise

    @property
    def state(self) -> State:
        return State._make(self.mean[:BODY_SIZE].tolist())

    @property
    def condition(self) -> Condition:
        return Condition(*self.mean[AT_CONDITION:AT_DELAY].tolist())

    @property
    def extra_delay(self) -> float:
        return float(self.mean[AT_DELAY])

    @property
    def lead(self) -> float:
        """Only of a car with sensors, like `calibration`."""
        return float(self.mean[AT_LEAD])

    def calibration(self, sensor: Sensor) -> tuple[float, float]:
        """Its scale and its bias."""
        scale, bias = self.mean[_entries_of(sensor)].tolist()
        return scale, bias


class Filter:
    """Knows the car and the commands sent to it; hypotheses are values that it turns into new ones."""

    def __init__(
        self,
        course: Course,
        settings: EstimatorSettings,
        link_latency: float,
        total_latency: float,
        has_sensors: bool = False,
    ) -> None:
        scale = course.car.scale
        self._course, self._physics, self._link_latency = course, course.car.physics, link_latency
        units, actuators = np.array(scale.state_units), np.zeros(STATE_SIZE - BODY_SIZE)  # commands fix those
        adapts = np.array([settings.adapt] * len(Condition._fields) + [True])
        self._noise = (
            np.concatenate([_STATE_DRIFT * units, actuators, _CONDITION_DRIFT * adapts]) ** 2 / scale.time
        )
        self._heading_noise = settings.heading_noise
        self._position_noise = position_noise = settings.position_noise or 0.001 * scale.length
        self._spread = np.array([position_noise, settings.heading_noise, _TIMING_SPREAD])
        pose_spread = (position_noise, position_noise, settings.heading_noise)
        self._prior = (
            np.concatenate([pose_spread, _VELOCITY_SPREAD * units[3:], actuators, _CONDITION_SPREAD * adapts])
            ** 2
        )
        self._bounds = np.array([(*_LEAST_CONDITION, -total_latency), (*_MOST_CONDITION, _MOST_DELAY)])
        usual, spread, drift, *bounds = (_CALIBRATION if has_sensors else _CALIBRATION[:0]).T
        self._usual = np.array([*FullState(0.0, 0.0, 0.0), *Condition(), 0.0, *usual])
        self._prior, self._noise = np.append(self._prior, spread**2), np.append(self._noise, drift**2)
        self._bounds, size = np.hstack([self._bounds, bounds]), len(self._usual)
        self._learn_all, self._learn_state = np.ones(size), 1.0 * (np.arange(size) < AT_CONDITION)
        self._learning_speed = _LEARNING_SPEED * scale.speed
        self._top_speed = min(course.car.top_speed, 10 * scale.speed)
        self._roughness = self._looseness = 1.0
        self._error: tuple[float, ...] = (0.0, 0.0, 0.0)
        self._log = np.zeros((_LOG_ROWS, 3))
        self._log[:, 0] = -math.inf
        self._latched = False  # like the car, which then ignores all but a stop frame
        self.readings: Floats = np.zeros((0, 4))  # those to use, as `kalman.fuse` takes them
        self._stop_at_the_wall(np.zeros(size))  # or it would be compiled in mid-race
        if has_sensors:
            self._fused(self.start(Pose(0.0, 0.0, 0.0), 0.0, None), 0.0)

    @property
    def pose_noise(self) -> tuple[float, float]:
        """In position and in heading, as the camera has lately been."""
        return self._position_noise * self._roughness, self._heading_noise * self._roughness

    def commanded(self, command: Command, sent: float) -> None:
        """Until another follows, the log ends with the watchdog cutting the motor."""
        acts, log = sent + self._link_latency, self._log
        expired = acts > log[-1, 0] + 1e-6
        self._latched = command.drive and (self._latched or (expired and math.isfinite(log[-1, 0])))
        if self._latched:
            return
        if expired:
            log[:-1] = log[1:]
        log[:-2] = log[1:-1]
        duty, steer = self._course.car.target_of(command)
        log[-2], log[-1] = (acts, duty, steer), (acts + WATCHDOG, 0.0, steer)

    def note_misfit(self, fitted: Hypothesis) -> None:
        """Poses that fit badly in a different way each time raise the assumed noise of the camera. Poses that
        miss the same way twice raise that of the model, so that the filter follows a car that it mispredicts."""
        before, error = self._error, fitted.error
        self._error, agreement = error, sum(a * b for a, b in zip(before, error, strict=True))
        systematic = agreement > _ALIGNED * math.hypot(*before) * math.hypot(*error)
        if systematic and fitted.misfit > 2 * _USUAL_MISFIT:
            looseness = min(self._looseness * _LOOSENING, _MOST_LOOSENESS)
        else:
            looseness = max(self._looseness * _TIGHTENING, 1.0)
            change = math.exp(_ROUGHNESS_RATE * (min(fitted.misfit, SURPRISE) / _USUAL_MISFIT - 1))
            self._roughness = min(max(self._roughness * change, 1.0), _MOST_ROUGHNESS)
        if looseness != self._looseness:
            self._noise[3:BODY_SIZE] *= looseness / self._looseness
            self._looseness = looseness

    def start(self, pose: Pose, time: float, like: Hypothesis | None) -> Hypothesis:
        """A car found at `pose`, with the condition of `like`."""
        mean = np.array([*FullState(*pose), *(like.mean if like else self._usual)[AT_CONDITION:]])
        covariance = np.diag(self._prior)
        if like:
            covariance[AT_CONDITION:, AT_CONDITION:] = like.covariance[AT_CONDITION:, AT_CONDITION:]
        return Hypothesis(time, mean, covariance)

    def shifted(self, known: Hypothesis, pose: Pose) -> Hypothesis:
        """The same car in the same motion, after the map has jumped so that it lies at `pose`."""
        return self._reset(known, slice(0, 3), np.array(pose))

    def uncalibrated(self, known: Hypothesis, sensor: Sensor) -> Hypothesis:
        """Without the scale and bias that a faulty sensor has taught."""
        return self._reset(known, entries := _entries_of(sensor), self._usual[entries])

    def with_velocity(self, found: Hypothesis, pose: Pose, time: float) -> Hypothesis:
        """A car that has one pose, given the velocity that takes it to the next.

        Linearised at rest, where friction holds the car, the filter could never explain a moving one.
        """
        (x, y, heading, *_), seconds = found.state, time - found.time
        way = complex(pose.x - x, pose.y - y) * cmath.rect(1, -heading)
        if not _LEAST_MOTION * self._spread[0] * self._roughness < abs(way) < self._top_speed * seconds:
            return found
        mean = found.mean.copy()
        mean[3:5] = way.real / seconds, way.imag / seconds
        return found._replace(mean=mean)

    def sensed(self, known: Hypothesis, time: float) -> Hypothesis:
        """Carried on to the last reading before `time`, if there is one."""
        return self._fused(known, time) if len(self.readings) else known

    def predicted(self, known: Hypothesis, time: float, sensing: bool = True) -> Hypothesis:
        slowing = 0.0
        if sensing and len(self.readings):
            known = self._fused(known, time)
            slowing = known.slowing
        mean, covariance = kalman.predict(
            self._physics, known.mean, known.covariance, self._noise, self._log, known.time, time
        )
        return Hypothesis(max(time, known.time), mean, covariance, known.poses, known.misfit, slowing)

    def corrected(self, known: Hypothesis, pose: Pose, learn: bool = True) -> Hypothesis:
        """A wall or a hand must not be taken for worn tyres, so the condition is learned only in free running."""
        course, (x, y, heading, speed) = self._course, known.mean[:4].tolist()
        slow = speed <= self._learning_speed
        gap = course.gap(*pose, 2 * self._position_noise * _MOST_ROUGHNESS)
        free = learn and not slow and gap > 2 * self._position_noise
        learns = self._learn_all if free else self._learn_state
        spread = self._spread * self._roughness
        mean, covariance, misfit = kalman.correct(
            known.mean, known.covariance, pose[:], spread, learns, self._bounds
        )
        if slow and -course.contact_clearance < gap < 2 * spread[0]:
            self._stop_at_the_wall(mean)
        if not free:  # or the variance would grow for as long as the car stands
            shrink = np.sqrt(np.minimum((self._prior + 1e-30) / (covariance.diagonal() + 1e-30), 1.0))
            shrink[:AT_CONDITION] = 1.0
            covariance *= np.outer(shrink, shrink)
        turn, noise = math.remainder(pose.heading - heading, math.tau), self._position_noise
        error = (pose.x - x) / noise, (pose.y - y) / noise, turn / self._heading_noise
        slowing = speed - mean.item(3) + known.slowing
        return Hypothesis(known.time, mean, covariance, known.poses + 1, misfit, slowing, error)

    def state_at(self, known: Hypothesis, time: float) -> FullState:
        """By the model and the commands alone."""
        return FullState(*kalman.project(self._physics, known.mean, self._log, known.time, time))

    def _fused(self, known: Hypothesis, time: float) -> Hypothesis:
        mean, covariance, time, slowing = kalman.fuse(
            *(self._physics, known.mean, known.covariance, self._noise, self._log, self.readings),
            *(known.time, time, (self._learning_speed, GATE)),
        )
        mean[AT_CONDITION:] = mean[AT_CONDITION:].clip(*self._bounds)
        return Hypothesis(time, mean, covariance, known.poses, known.misfit, slowing)

    def _reset(self, known: Hypothesis, entries: slice, values: Floats) -> Hypothesis:
        mean, covariance = known.mean.copy(), known.covariance.copy()
        covariance[entries, :] = covariance[:, entries] = 0.0
        mean[entries], covariance[entries, entries] = values, np.diag(self._prior[entries])
        return known._replace(mean=mean, covariance=covariance)

    def _stop_at_the_wall(self, mean: Floats) -> None:
        """The model has no walls, and would have a car that pushes against one be moving."""
        out = complex(*away_from_wall(self._course.field, mean[0], mean[1])) * cmath.rect(1, -mean[2])
        inward = max(-(mean[3] * out.real + mean[4] * out.imag), 0.0)
        mean[3:5] += inward * out.real, inward * out.imag


def _entries_of(sensor: Sensor) -> slice:
    first = AT_SENSORS + 2 * list(Sensor).index(sensor)
    return slice(first, first + 2)
