"""When each fault of a drill acts. Times are those of the loop's clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from viarace.model.course import Course
from viarace.model.field import gain
from viarace.tools.drills.drill import Fault
from viarace.tools.drills.faults.kinds import KINDS
from viarace.tools.drills.places import station_of

_ROUNDING = 1e-6  # s, so that a fault of 100 ms takes ten frames at 100 Hz, never eleven


@dataclass(eq=False)
class Episode:
    """A fault in one run."""

    fault: Fault
    station: float | None
    start: float = math.inf
    struck: float | None = None  # when it first acted

    @property
    def end(self) -> float:
        return max(self.start + self.fault.duration, self.struck or -math.inf)

    @property
    def strength(self) -> float:
        kind = KINDS[self.fault.kind].strength
        assert kind is not None
        return kind.default if self.fault.strength is None else self.fault.strength

    def share_done(self, time: float) -> float:
        return min(max((time - self.start + _ROUNDING) / (self.fault.duration or _ROUNDING / 2), 0.0), 1.0)

    def strikes(self, time: float) -> bool:
        """A fault without a duration takes the first chance that it gets."""
        once = not self.fault.duration and self.struck is None
        strikes = self.start <= time + _ROUNDING and (once or time + _ROUNDING < self.end)
        if strikes and self.struck is None:
            self.struck = time
        return strikes


class Schedule:
    def __init__(self, faults: Sequence[Fault], course: Course, seed: int) -> None:
        self.episodes = [
            Episode(fault, None if fault.place is None else station_of(course, fault.place))
            for fault in faults
        ]
        self.random = np.random.default_rng([seed, len(faults)])  # not the stream of the camera's noise
        self.origin = math.inf
        self._field, self._station = course.field, math.nan

    @property
    def start(self) -> float:
        return min((episode.start for episode in self.episodes), default=self.origin)

    @property
    def end(self) -> float:
        """Infinite until every place has been passed."""
        return max((episode.end for episode in self.episodes), default=self.origin)

    def begin(self, now: float) -> None:
        self.origin = now
        for episode in self.episodes:
            if episode.station is None:
                episode.start = now + episode.fault.time

    def follow(self, station: float, now: float) -> None:
        """Starts the faults whose place the car has just driven past."""
        if math.isnan(station):
            return
        before, self._station = self._station, station
        for episode in self.episodes:
            if episode.start == math.inf and episode.station is not None:
                ahead, driven = gain(self._field, before, episode.station), gain(self._field, before, station)
                if 0 <= ahead < driven < self._field.length / 8:
                    episode.start = now + episode.fault.time

    def of(self, kind: str) -> list[Episode]:
        return [episode for episode in self.episodes if episode.fault.kind == kind]

    def striking(self, kind: str, time: float) -> Episode | None:
        return next((episode for episode in self.of(kind) if episode.strikes(time)), None)

    def by_chance(self, kind: str, time: float) -> bool:
        """For a fault whose strength is the share of things that it hits."""
        episode = self.striking(kind, time)
        return episode is not None and (not episode.fault.duration or self.random.random() < episode.strength)
