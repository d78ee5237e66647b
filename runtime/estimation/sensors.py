"""Which of the car's own sensors to believe.

Each is checked against the poses alone, with no model: over a span of time, the integral of its readings must be
the distance or the angle that the poses show. It is used only after it has passed that check in motion, so a wrong
sign or unit never reaches the filter.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto

import numpy as np

from viarace.drivers.interfaces import Reading, Sensor
from viarace.drivers.settings import SensorSettings
from viarace.model.state import PERIOD, Floats
from viarace.runtime.estimation.fix import Fix

_NOISE = {Sensor.ODOMETRY: 0.05, Sensor.IMU: 0.02}  # m/s and rad/s, unless lab.toml says
_LARGEST = 1e5  # beyond lies only garbage, which would overflow the filter
_SPACING = 0.45 * PERIOD  # s between the readings that are used: faster ones add more work than news
_MEMORY = 1.5  # s of readings, which covers the latest camera and the longest span
_SILENCE = 3.0  # s, which allows for DDS to find the publisher
_SPAN, _LONGEST_SPAN = 0.24, 0.6  # s
_SIGMAS, _SHARE = 2.0, 0.15  # of the poses' noise, and of the motion, by which a sensor may be out
_TIMING = 0.05  # s by which the readings may be misdated against the poses
# Spans in a row that decide. A jump of the map spoils one, and an outlier two in opposite directions.
_EVIDENCE = 2


class Trust(Enum):
    UNPROVEN = auto()
    TRUSTED = auto()
    DROPPED = auto()  # until it agrees again


class SensorCheck:
    def __init__(self, sensor: Sensor, settings: SensorSettings) -> None:
        self.trust, self.noise = Trust.UNPROVEN, settings.noise or _NOISE[sensor]
        self.notices: dict[str, str] = {}  # the first of each cause
        # Time, value, and whether it differs from the one before: a frozen sensor's repeats must not be used.
        self.readings: deque[tuple[float, float, bool]] = deque()
        self._key, self._settings = f"link.{sensor}", settings
        self._last = -math.inf, math.nan
        self._heard: float | None = None
        self._verdicts: deque[int] = deque(maxlen=_EVIDENCE)  # 0 agrees; else the sign of the error
        self._sums: deque[tuple[float, float]] = deque(maxlen=_EVIDENCE)  # what was sensed, and shown

    def hear(self, readings: Iterable[Reading], now: float) -> None:
        for _, value, age in readings:
            if abs(value) < _LARGEST and self._last[0] + _SPACING < now - age <= now:
                self.readings.append((now - age, value, value != self._last[1]))
                self._last, self._heard = (now - age, value), now
        while self.readings and self.readings[0][0] < now - _MEMORY:
            self.readings.popleft()
        self._heard = now if self._heard is None else self._heard
        if now - self._heard > _SILENCE:
            self._drop("silent", f"nothing comes on {self._settings.topic}; check {self._key}.topic")

    def compare(self, start: float, end: float, shown: float, noise: float) -> None:
        """The poses show the distance or angle `shown` between two times, with the standard deviation `noise`."""
        if not self.readings or self.readings[0][0] > start or self.readings[-1][0] < end - _TIMING:
            return
        times, values, _ = np.array(self.readings).T
        values[1:-1] = np.median(
            [values[:-2], values[1:-1], values[2:]], axis=0
        )  # the filter leaves spikes out
        rates = np.interp(np.linspace(start, end, 25), times, values)
        sensed = float(rates[1:].mean() + rates[:-1].mean()) / 2 * (end - start)
        allowed = _SIGMAS * noise + _SHARE * abs(shown)
        wrong = abs(sensed - shown) > allowed + _TIMING * min(abs(rates[-1] - rates[0]), abs(shown) / _SPAN)
        if not wrong and abs(shown) < 2 * allowed:  # too little motion to vouch for it
            self._verdicts = deque((each for each in self._verdicts if not each), _EVIDENCE)
            return
        self._verdicts.append(int(math.copysign(wrong, sensed - shown)))
        self._sums.append((sensed, shown))
        if len(self._verdicts) == _EVIDENCE and len(set(self._verdicts)) == 1:
            if not wrong:
                self.trust = Trust.TRUSTED
            elif rates.min() == rates.max():
                self._drop("frozen", "it is frozen")
            else:
                self._drop("wrong", self._disagreement(noise))

    def _disagreement(self, noise: float) -> str:
        sensed, shown = map(sum, zip(*self._sums, strict=True))
        if abs(shown) < 2 * _SIGMAS * noise:
            return f"it shows motion that the poses do not; check {self._key}.scale"
        return f"it reads {sensed / shown:.2g} times what the poses show; check {self._key}.scale"

    def _drop(self, cause: str, why: str) -> None:
        self.trust = Trust.DROPPED
        self._verdicts.clear()
        self.notices.setdefault(cause, f"{self._key} is not used: {why}")


class Sensors:
    def __init__(self, settings: Mapping[Sensor, SensorSettings]) -> None:
        self.checks = {sensor: SensorCheck(sensor, own) for sensor, own in settings.items()}
        self._last: Fix | None = None
        self._start = self._distance = self._turn = 0.0  # of the span so far

    @property
    def notices(self) -> list[str]:
        return [notice for check in self.checks.values() for notice in check.notices.values()]

    @property
    def trusted(self) -> set[Sensor]:
        return {sensor for sensor, check in self.checks.items() if check.trust is Trust.TRUSTED}

    def hear(self, readings: Sequence[Reading], now: float) -> None:
        for sensor, check in self.checks.items():
            check.hear((each for each in readings if each.sensor == sensor), now)

    def log(self) -> Floats:
        """The readings to use, as `kalman.fuse` takes them."""
        rows = [
            (time, number, value, self.checks[sensor].noise)
            for number, sensor in enumerate(Sensor)
            if sensor in self.trusted
            for time, value, fresh in self.checks[sensor].readings
            if fresh
        ]
        return np.array(sorted(rows), dtype=float).reshape(-1, 4)

    def see(self, fix: Fix, position_noise: float, heading_noise: float) -> None:
        """A pose has just been taken."""
        last, self._last = self._last, fix
        time = fix.hypothesis.time
        if last is not None:
            # The filter's heading, and turns modulo half a turn, since the markers may be back to front.
            facing = sum(cmath.rect(1, each.hypothesis.state.heading) for each in (last, fix))
            way = complex(fix.pose.x - last.pose.x, fix.pose.y - last.pose.y)
            self._distance += (way * cmath.rect(1, -cmath.phase(facing))).real
            self._turn += math.remainder(fix.pose.heading - last.pose.heading, math.pi)
            if time - self._start < _SPAN:
                return
            shown = {
                Sensor.ODOMETRY: (self._distance, position_noise),
                Sensor.IMU: (self._turn, heading_noise),
            }
            for sensor, check in self.checks.items() if time - self._start < _LONGEST_SPAN else ():
                (change, noise), lead = shown[sensor], fix.hypothesis.lead
                check.compare(self._start - lead, time - lead, change, math.sqrt(2) * noise)
        self._start, self._distance, self._turn = time, 0.0, 0.0
