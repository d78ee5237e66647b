"""Lap times, from distance gained along the track and not from a line that noise can cross twice."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_NEAR_THE_LINE = 0.03  # of a lap: a car that starts this close to the line drives a whole, standing lap


class Lap(NamedTuple):
    start: float
    seconds: float
    flying: bool
    number: int  # from 1


def grid_distances(stations: Sequence[float], length: float) -> list[float]:
    """How far beyond the line each car of a heat starts. The foremost has at least a whole lap to drive."""
    first = next(filter(math.isfinite, stations), math.nan)
    distances = [first + math.remainder(station - first, length) for station in stations]
    foremost = max(filter(math.isfinite, distances), default=0.0)
    return [each - length * math.ceil(foremost / length - _NEAR_THE_LINE) for each in distances]


class LapTimer:
    def __init__(self, length: float, top_speed: float) -> None:
        self.laps: list[Lap] = []
        self._length, self._top_speed = length, top_speed
        self._time = self.distance = math.nan  # unwrapped, and 0 at the line that the lap began on
        self._began: float | None = None
        self._flying = False

    def start(self, time: float, distance: float) -> None:
        """Begins a standing lap, `distance` beyond the line."""
        self._time, self.distance, self._began, self._flying = time, distance, time, False

    def update(self, time: float, station: float) -> Lap | None:
        """Call from the moment that the car first drives; returns a lap as it ends."""
        length = self._length
        if math.isnan(station):
            return None
        gained = (station - self.distance + length / 2) % length - length / 2
        # Stations run fast inside a hairpin, but not this fast: the car is new here, or was carried.
        if not abs(gained) < length / 16 + 2 * self._top_speed * min(time - self._time, 0.25):
            self._restart(time, station, first=math.isnan(gained))
            return None
        before, self.distance = self._time, self.distance + gained
        self._time = time
        if self.distance < length:
            return None
        self.distance -= length
        crossed = time - (time - before) * self.distance / gained
        began = self._began
        lap = None if began is None else Lap(began, crossed - began, self._flying, len(self.laps) + 1)
        self._began, self._flying = crossed, True
        self.laps += [lap] if lap else []
        return lap

    def _restart(self, time: float, station: float, first: bool) -> None:
        from_line = (station + self._length / 2) % self._length - self._length / 2
        whole = first and abs(from_line) < _NEAR_THE_LINE * self._length
        self._time, self.distance = time, from_line if whole else station
        self._began, self._flying = time if whole else None, False
