"""The simulated car's odometry and IMU, at the rate at which a VESC's driver polls them."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from viarace.drivers.interfaces import Reading, Sensor
from viarace.drivers.sim.settings import SimSensor, SimSettings
from viarace.model.state import State

_INTERVAL = 0.02  # s
_PHASE = 0.007  # s, since the car's clock is not the loop's
_LATENCY = 0.005  # s
_DEAD_ZONE = 0.05  # m/s below which the VESC's odometry reports 0


class SimSensors:
    def __init__(
        self, fitted: Iterable[Sensor], settings: SimSettings, advance: Callable[[float], None]
    ) -> None:
        """`advance` runs the simulator up to a time."""
        self._errors: dict[Sensor, SimSensor] = {
            sensor: getattr(settings, sensor) or SimSensor() for sensor in fitted
        }
        self._advance, self._random = advance, np.random.default_rng([settings.seed, 2])
        self._on_their_way: deque[tuple[float, Sensor, float]] = deque(maxlen=1024)
        self._samples = 0

    @property
    def due(self) -> float:
        """When the next sample is taken, since the simulator began."""
        return _PHASE + self._samples * _INTERVAL if self._errors else math.inf

    @property
    def next_arrival(self) -> float:
        return self._on_their_way[0][0] if self._on_their_way else self.due + _LATENCY

    def sample(self, state: State, time: float) -> None:
        self._samples += 1
        for sensor, error in self._errors.items():
            true = state.vx if sensor is Sensor.ODOMETRY else state.yaw_rate
            value = error.scale * true + error.bias + error.noise * float(self._random.standard_normal())
            standing = sensor is Sensor.ODOMETRY and abs(true) < _DEAD_ZONE
            self._on_their_way.append((time + _LATENCY, sensor, 0.0 if standing else value))

    def poll(self, now: float) -> tuple[Reading, ...]:
        self._advance(now)
        readings = []
        while self._on_their_way and self._on_their_way[0][0] <= now:
            arrived, sensor, value = self._on_their_way.popleft()
            readings.append(Reading(sensor, value, now - arrived))
        return tuple(readings)

    def close(self) -> None:
        self._on_their_way.clear()
