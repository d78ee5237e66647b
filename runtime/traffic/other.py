"""One car as the others know it, also while the camera has lost it."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from viarace.model.belief import Belief
from viarace.model.car import Car
from viarace.model.plan import PREDICTION_STEP
from viarace.model.state import Floats, Pose
from viarace.model.traffic import ACROSS, ALONG, SPEED
from viarace.planners.traffic.forecast import ROWS, Forecaster, Motion
from viarace.runtime.traffic.tracker import Tracker

_IN_VIEW = 0.06  # s since its last pose
_FORGOTTEN = 10.0  # s after which an unseen rival is taken to have been picked up
# For the 1:43 car.
_CARRYING_ON = 1.5  # s for which an unseen rival is also expected further along its way
_STRAYING = 0.04  # m/s at which an unseen car's place becomes uncertain
_MOST_DOUBT = 0.04  # m
_MOVING = 0.4  # m/s
_SETTLED = 3  # poses that give a velocity


class Seen(NamedTuple):
    """A car in one step."""

    name: str
    car: Car
    own: bool  # driven from this loop
    age: float  # s since its last pose
    pose: Pose
    # Where it may go, the likeliest first: each (ROWS, COLUMNS). There are none off the track.
    forecasts: tuple[Floats, ...]
    erratic: bool  # it moves, but not as a racing car does, or not in view


class OtherCar:
    def __init__(self, name: str, car: Car, own: bool, tracker: Tracker, forecaster: Forecaster) -> None:
        self.name, self.car, self.own, self.tracker = name, car, own, tracker
        self.belief: Belief | None = None  # of its own estimator, a step ago
        self.intention: tuple[float, Floats] | None = None  # when its command acts, and its MPC's prediction
        self.racing = self.linked = True  # as far as is known
        self._forecaster, self._scale = forecaster, car.scale
        self._last: Floats | None = None  # the last forecast from a pose
        self._latest: Floats | None = None  # the last one at all, and its time
        self._time = -math.inf

    def miss(self, x: float, y: float, time: float) -> float:
        """How far a point is from where the car should be."""
        if self.belief is not None and time - self.tracker.time > _IN_VIEW:
            return math.dist((x, y), self.belief.now[:2])
        return self.tracker.miss(x, y, time)

    def look(self, time: float, step: float) -> Seen | None:
        """None until it has been seen. `step` is the time between a forecast's rows."""
        tracker, age = self.tracker, time - self.tracker.time
        if not tracker.poses:
            return None
        motion = tracker.motion(min(time, tracker.time + _IN_VIEW))
        if age < _IN_VIEW and (tracker.poses >= _SETTLED or self._latest is None):
            self._last = self._latest = self._forecaster.forecast(motion, steered=self.linked)
            forecasts = [self._last]
        elif self.belief is not None:  # its own estimator knows what it has been told to do since
            x, y, heading, vx, vy, yaw_rate = self.belief.now
            velocity, braking = complex(vx, vy) * cmath.rect(1, heading), -self.car.braking
            motion = Motion(time, x, y, heading, velocity.real, velocity.imag, yaw_rate, braking, 0.0)
            forecasts = [self._widened(self._forecaster.forecast(motion, False, self.linked), age)]
        else:
            forecasts = [self._carrying_on(time, age, step), self._stopped(age)]
        self._time = time
        found = tuple(each for each in forecasts if each is not None)
        moving = math.hypot(motion.vx, motion.vy) > _MOVING * self._scale.speed and forecasts[0] is not None
        erratic = moving and not (self.racing and age < 2 * _IN_VIEW and found[0][0, SPEED] > 0)
        intention, self.intention = self.intention, None
        if found and intention:  # it may change its mind, so the forecast from its habits stays too
            (acts, path), interval = intention, PREDICTION_STEP * self._scale.time
            intended = self._forecaster.intended(found[0], path, acts + interval - time, interval)
            found += () if intended is None else (intended,)
        return Seen(self.name, self.car, self.own, age, Pose(*motion[1:4]), found, erratic)

    def _carrying_on(self, time: float, age: float, step: float) -> Floats | None:
        if self._latest is None or age > _CARRYING_ON * self._scale.time:
            return None
        share = min((time - self._time) / step, 1.0)
        x, y, cos, sin, *_, speed = (self._latest[0] * (1 - share) + self._latest[1] * share).tolist()
        moving = Motion(time, x, y, math.atan2(sin, cos), speed * cos, speed * sin, 0.0, 0.0, 0.0)
        self._latest = self._forecaster.forecast(moving, measured=False)
        return self._widened(self._latest, age)

    def _stopped(self, age: float) -> Floats | None:
        """It may just as well stand where it was last seen."""
        if self._last is None or age > _FORGOTTEN:
            return None
        rows = np.tile(self._last[0], (ROWS, 1))
        rows[:, SPEED] = 0.0
        return rows

    def _widened(self, forecast: Floats | None, age: float) -> Floats | None:
        if forecast is None:
            return None
        rows, doubt = (
            forecast.copy(),
            min(_STRAYING * self._scale.speed * age, _MOST_DOUBT * self._scale.length),
        )
        rows[:, ACROSS] += doubt / 2
        rows[:, ALONG] += 2 * doubt
        return rows
