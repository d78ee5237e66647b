"""The motion of a body from its poses alone: a Kalman filter of constant acceleration."""

import math

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.model.car import Car
from viarace.model.state import Floats, Pose
from viarace.model.support.jit import compiled
from viarace.planners.traffic.forecast import Motion
from viarace.runtime.estimation.frame_clock import FrameClock

_SURPRISE = 30.0  # squared standard deviations, beyond which a pose is an outlier or a crash
_PROOF = 3  # poses in a row that put a body somewhere else
_STALE = 0.15  # s without a pose, after which the velocity is no longer known
_JITTER = 0.0005  # s by which a frame's time may be wrong
# For the 1:43 car.
_JERK = 500.0  # m2/s5: the density of its changes of acceleration
_KNOCK = 0.05  # m that it may be from where it was expected
_ANY_SPEED, _ANY_ACCELERATION = 2.0, 5.0  # m/s and m/s2: standard deviations when nothing is known


class Tracker:
    def __init__(self, car: Car, noise: float) -> None:
        """`noise` is the camera's standard deviation in position."""
        scale = car.scale
        self.time = -math.inf  # of the last pose that was used
        self.poses = 0  # since the filter last started
        self._mean, self._covariance = np.zeros((3, 3)), np.zeros((3, 3))  # by derivative; x, y and heading
        self._noise, self._jerk = noise, _JERK * scale.length**2 / scale.time**5
        self._knock, self._any_speed = _KNOCK * scale.length, _ANY_SPEED * scale.speed
        self._unknown = np.diag([noise, self._any_speed, _ANY_ACCELERATION * scale.speed / scale.time]) ** 2
        self._clock, self._odometer = FrameClock(), 0.0
        self._lateness = 0.0  # s: by which frames have lately come late
        self._strays: list[Pose] = []  # the last poses, if they did not fit

    @property
    def speed(self) -> float:
        return math.hypot(self._mean[1, 0], self._mean[1, 1])

    def miss(self, x: float, y: float, time: float) -> float:
        """How far a point is from where the body should be."""
        if not self.poses:
            return math.inf
        (here_x, here_y, _), (vx, vy, _), _ = self._mean.tolist()
        ahead = min(time - self.time, _STALE)
        return math.hypot(x - here_x - vx * ahead, y - here_y - vy * ahead)

    def see(self, sighting: Sighting, latency: float) -> None:
        pose, frame = Pose(sighting.x, sighting.y, sighting.heading), sighting.frame
        if self._clock.is_old(frame, sighting.arrived):
            return
        late = self._clock.lateness(frame, sighting.arrived)
        due, self._lateness = sighting.arrived - 0.9 * late, 0.98 * self._lateness + 0.02 * late
        self._clock.note(frame, due)
        time = max(due - latency, self.time)
        gap, speed = time - self.time, self.speed
        reach = self._knock + (speed + self._any_speed) * gap
        if gap < _STALE and self.miss(pose.x, pose.y, time) < reach:
            if self._strays:  # a second surprise is no outlier: the car has hit something
                self._covariance += self._unknown
            variance = self._noise**2 + (speed * (_JITTER + self._lateness)) ** 2
            limit = math.inf if self._strays else _SURPRISE
            if _correct(self._mean, self._covariance, pose[:], gap, self._jerk, variance, limit):
                self._odometer += gap * (speed + self.speed) / 2
                self.time, self.poses, self._strays = time, self.poses + 1, []
                return
        near = bool(self._strays) and math.dist(pose[:2], self._strays[-1][:2]) < 3 * self._knock
        self._strays = [*self._strays, pose] if near else [pose]
        if len(self._strays) >= _PROOF:
            self.restart(time, pose)

    def restart(self, time: float, pose: Pose, velocity: complex = 0j) -> None:
        self._mean[:] = pose, (velocity.real, velocity.imag, 0.0), (0.0, 0.0, 0.0)
        self._covariance[:] = self._unknown
        self.time, self.poses, self._strays = time, 1, []

    def motion(self, time: float) -> Motion:
        """Carried forward to `time`, which should be no more than a few frames after the last pose."""
        (x, y, heading), (vx, vy, yaw_rate), (ax, ay, _) = self._mean.tolist()
        ahead, speed = time - self.time, math.hypot(vx, vy)
        return Motion(
            time,
            *(
                x + (vx + ax * ahead / 2) * ahead,
                y + (vy + ay * ahead / 2) * ahead,
                heading + yaw_rate * ahead,
            ),
            *(vx + ax * ahead, vy + ay * ahead, yaw_rate),
            (ax * vx + ay * vy) / max(speed, 1e-6),
            self._odometer + speed * ahead,
        )


@compiled
def _correct(
    mean: Floats,
    covariance: Floats,
    pose: tuple[float, float, float],
    gap: float,
    jerk: float,
    variance: float,
    limit: float,
) -> bool:
    """Moves the filter on by `gap` and corrects it, unless the pose's misfit is above `limit`."""
    ahead, spread = np.zeros((3, 3)), np.zeros((3, 3))
    terms, noise = (1.0, gap, gap**2 / 2), (gap**2 / 2, gap, 1.0)
    for i in range(3):
        for j in range(3):
            spread[i, j] = jerk * gap * noise[i] * noise[j] / (5 - i - j)
            for k in range(i, 3):
                ahead[i, j] += terms[k - i] * mean[k, j]
                for m in range(j, 3):
                    spread[i, j] += terms[k - i] * covariance[k, m] * terms[m - j]
    # A tracker may have the markers back to front.
    turned = (pose[2] - ahead[0, 2] + math.pi / 2) % math.pi - math.pi / 2
    errors, total = (pose[0] - ahead[0, 0], pose[1] - ahead[0, 1], turned), spread[0, 0] + variance
    if errors[0] ** 2 + errors[1] ** 2 > limit * total:
        return False
    for i in range(3):
        for j in range(3):
            mean[i, j] = ahead[i, j] + spread[i, 0] / total * errors[j]
            covariance[i, j] = spread[i, j] - spread[i, 0] * spread[0, j] / total
    return True
