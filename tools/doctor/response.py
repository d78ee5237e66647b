"""How the car answered the probe, by fitting the model to the whole run."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from viarace.drivers.settings import Placement
from viarace.model.car import Car
from viarace.model.state import PERIOD, Floats
from viarace.tools.identification.drive_log import DriveLog
from viarace.tools.identification.marker import at_centre
from viarace.tools.identification.prediction import Model, misses
from viarace.tools.identification.windows import MOST_DELAY

_NOISE = np.array([0.003, 0.003, 0.01])  # m for the 1:43 car, which allows for a rough motor model; and rad
_SPEED_LOOP = 10.0  # times that noise along the run, for a car whose speed is only known from the poses
_IDEAL_MOTOR = dict.fromkeys(("cm2", "cr0", "cr2", "dead_band", "motor_lag"), 0.0)
_MOTORS = np.geomspace(0.3, 3, 25)  # shares, of which the one that goes the right distance is started from
_OUTLIER = 5.0  # times the usual step between two poses
_EVIDENCE = 5.0  # the log-likelihood by which one servo must beat another
_NEAR = 0.012  # s of slew or lag that are not worth correcting
_QUIETEST = 0.003  # rad: a camera with less noise than this shows only the model's own errors
# Slew and lag to start from, in s for the 1:43 car, since the cost has no slope at an ideal servo.
_SLOW_SERVOS = ((0.04, 0.01), (0.12, 0.02))


class Servo(NamedTuple):
    rate: float  # rad/s; infinite if there is no limit
    lag: float


class Response(NamedTuple):
    gain: float  # of the steering; negative if it is reversed
    offset: float  # rad to the left of the wheels' command
    marker_turn: float  # rad by which the seen heading lies to the left of the true one
    delay: float  # with the declared servo if that fits as well, and else with the measured one
    misfit: float  # rad: the median error in heading
    servo: Servo
    declared_servo_fits: bool
    marker_ahead: float = 0.0  # m by which the seen position lies ahead of the true one
    marker_doubt: float = 0.0  # the standard deviation of that


class _Values(NamedTuple):
    gain: float = 1.0  # this and the next three are shares of the declared values
    motor: float = 1.0
    friction: float = 1.0
    inertia: float = 1.0
    offset: float = 0.0
    turn: float = 0.0
    ahead: float = 0.0  # in wheelbases
    x: float = 0.0  # from the first pose
    y: float = 0.0
    heading: float = 0.0
    delay: float = 0.0
    motor_lag: float = 0.0
    slew: float = 0.0  # s from straight to full lock
    lag: float = 0.0


_DOUBT = np.array(_Values(0.5, 0.3, 0.3, 0.2, 0.1, 0.1, 1.0, 0.01, 0.01, 0.05, 0.1, 0.05, 0.2, 0.1))
_LEAST = np.array(
    _Values(*[-np.inf] * len(_DOUBT))._replace(inertia=0.3, delay=-PERIOD, motor_lag=0, slew=0, lag=0)
)


class _Fit(NamedTuple):
    values: _Values
    cost: float


def travel(drive_log: DriveLog) -> complex:
    """From the first poses to the last: ahead, and to the left of the way that the car faced on the whole."""
    places, facing = drive_log.poses[:, :2], np.exp(1j * drive_log.poses[:, 2]).mean()
    moved = complex(*(np.median(places[-5:], axis=0) - np.median(places[:5], axis=0)))
    return complex(moved * np.exp(-1j * np.angle(facing)))


def fit_response(car: Car, drive_log: DriveLog, takes_speed: bool = False) -> Response:
    run = _Run(car, drive_log, takes_speed)
    full = min((run.refine(guess, "slew", "lag") for guess in run.guesses()), key=lambda fit: fit.cost)

    def with_servo(slew: float, lag: float, *free: str) -> _Fit:
        """The time that this servo saves goes into the delay."""
        values = full.values
        delay = values.delay + values.lag - lag + (values.slew - slew) / 2
        return run.refine(values._replace(slew=slew, lag=lag, delay=delay), *free)

    declared, (slew, lag) = with_servo(run.declared.slew, run.declared.lag), run.slow_servos[0]
    # Each with the evidence that it needs. A servo that has a top speed probably has a lag too.
    servos = [
        (with_servo(0, 0), 0),
        (with_servo(0, lag, "lag"), 1),
        (with_servo(max(full.values.slew, slew), 0, "slew"), 1.9),
        (full, 2),
    ]
    noise = max(run.misfit(full.values) / 0.6745, _QUIETEST)
    evidence = _EVIDENCE * (noise / _NOISE[2]) ** 2
    measured, _ = min(servos, key=lambda each: each[0].cost + evidence * each[1])

    as_good = declared.cost < measured.cost + evidence
    near = (
        max(abs(measured.values.slew - run.declared.slew), abs(measured.values.lag - run.declared.lag))
        < _NEAR
    )
    best, servo = (declared if as_good else measured).values, run.servo(measured.values)
    marker = best.ahead * car.wheelbase, run.marker_doubt(best)
    return Response(
        best.gain,
        best.offset,
        best.turn,
        max(best.delay, 0.0),
        run.misfit(best),
        servo,
        as_good or near,
        *marker,
    )


def _speed_ahead(drive_log: DriveLog, first_heading: float) -> Callable[[Any], Floats]:
    """At any time of the run, from the smoothed poses. Some may be outliers, or back to front."""
    x, y, headings = drive_log.poses.T
    headings = headings - np.pi * np.rint((headings - first_heading) / np.pi)
    way = np.append(0.0, (np.diff(x + 1j * y) * np.exp(-1j * headings[1:])).real.cumsum())
    strays = np.abs(way - median_filter(way, 5, mode="nearest"))
    usual = strays <= _OUTLIER * np.median(np.abs(np.diff(way)))
    return make_smoothing_spline(drive_log.times[usual], way[usual]).derivative()


class _Run:
    """A car that takes a speed only roughly follows the logged duty, and the servo and the delay would be fitted to
    make up for that. So its model is given an ideal motor, and the duties that make the speed that was seen."""

    def __init__(self, car: Car, drive_log: DriveLog, takes_speed: bool) -> None:
        car = car.model_copy(update=_IDEAL_MOTOR) if takes_speed else car
        self._car, (self._times, self._poses, self._log, _) = car, drive_log
        self._first = self._poses[:5][np.argsort(self._poses[:5, 2])[2]]
        self._seen_speed = _speed_ahead(drive_log, self._first[2]) if takes_speed else None
        self._noise = _NOISE * (car.scale.length, car.scale.length, 1)
        self._noise[0] *= _SPEED_LOOP if takes_speed else 1.0
        slew = car.lock / car.steer_rate if car.steer_rate else 0.0
        self.slow_servos = (np.array(_SLOW_SERVOS) * car.scale.time).tolist()
        self.declared = _Values(motor_lag=car.motor_lag, slew=slew, lag=car.steer_lag)

    def guesses(self) -> list[_Values]:
        """For each servo to start from, the likeliest sign and delay."""

        def place_misfit(motor: float) -> float:
            return float(np.abs(self._errors(self.declared._replace(gain=0.0, motor=motor))[:, :2]).mean())

        def wiggle_misfit(values: _Values) -> float:
            """Of the changes in heading over a few frames, which an offset and the motor hardly touch."""
            error = self._errors(values)[:, 2]
            return float(np.minimum(np.abs(error[4:] - error[:-4]), 0.2).mean())

        driven = self.declared._replace(motor=min(_MOTORS.tolist(), key=place_misfit))
        delays = np.arange(0, MOST_DELAY, PERIOD / 2).tolist()
        tried = [driven._replace(gain=sign, delay=delay) for sign in (1.0, -1.0) for delay in delays]
        return [
            min((each._replace(slew=slew, lag=lag) for each in tried), key=wiggle_misfit)
            for slew, lag in self.slow_servos
        ]

    def refine(self, guess: _Values, *servo_values: str) -> _Fit:
        """The servo stays as in `guess`, but for the values named."""
        free = np.array([name in servo_values or name not in ("slew", "lag") for name in _Values._fields])
        everything = np.array(guess)

        def filled(fitted: Floats) -> _Values:
            everything[free] = fitted
            return _Values(*everything.tolist())

        def weighted(fitted: Floats) -> Floats:
            values = filled(fitted)
            strays = (np.array(values._replace(gain=abs(values.gain))) - self.declared) / _DOUBT
            return np.append(self._errors(values) / self._noise, strays[free])

        start, bounds = np.maximum(everything, _LEAST + 1e-3)[free], (_LEAST[free], np.inf)
        result = least_squares(
            weighted,
            start,
            bounds=bounds,
            loss="soft_l1",
            f_scale=2,
            x_scale=_DOUBT[free],
            ftol=1e-4,
            max_nfev=30,
        )
        return _Fit(filled(result.x), float(result.cost))

    def servo(self, values: _Values) -> Servo:
        return Servo(self._car.lock / values.slew if values.slew > 1e-6 else math.inf, values.lag)

    def misfit(self, values: _Values) -> float:
        return float(np.median(np.abs(self._errors(values)[:, 2])))

    def marker_doubt(self, values: _Values) -> float:
        """A marker ahead of the centre swings sideways with the heading, which shows against the poses' noise."""
        noise = np.median(np.abs(np.diff(self._errors(values)[:, :2], axis=0))) / (0.6745 * math.sqrt(2))
        headings = np.unwrap(self._poses[:, 2], period=math.pi)
        return float(noise / np.linalg.norm(headings - headings.mean()))

    def _errors(self, values: _Values) -> Floats:
        car, (rate, lag) = self._car, self.servo(values)
        curve = car.steer_curve or ((-1.0, -car.steer_max), (1.0, car.steer_max))
        changes = {
            "steer_curve": tuple((command, values.gain * angle) for command, angle in curve),
            "steer_rate": rate if rate < math.inf else None,
            "steer_lag": lag,
            "cm1": values.motor * car.cm1,
            "cr0": values.friction * car.cr0,
            "motor_lag": values.motor_lag,
            "inertia": values.inertia * car.inertia,
        }
        marker = Placement(x=values.ahead * car.wheelbase, heading=values.turn)
        model = Model(car.model_copy(update=changes), values.offset, values.delay, marker)
        shift = np.array([values.x, values.y, values.heading]) * (car.scale.length, car.scale.length, 1)
        start = np.append(at_centre(self._first, Placement(x=marker.x)) + shift, np.zeros(3))
        log = self._log
        if self._seen_speed:
            speeds = self._seen_speed((log[:, 0] + values.delay).clip(self._times[0], self._times[-1]))
            log, start[3] = log.copy(), self._seen_speed(self._times[0])
            log[:-1, 1] = np.diff(speeds) / np.diff(log[:, 0]) * car.mass / car.cm1
        errors = misses(model.poses(log, self._times[None], start[None])[0], self._poses)
        cos, sin = math.cos(self._first[2]), math.sin(self._first[2])
        return errors @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])  # along the run, and across it
