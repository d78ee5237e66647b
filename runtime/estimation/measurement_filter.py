"""What can be told about a sighting without a model of the car."""

import math
from collections.abc import Iterator, Sequence

from viarace.drivers.interfaces import Sighting
from viarace.model.state import Pose
from viarace.runtime.estimation.bunches import Bunches

_FURTHEST = 1e6  # m or rad; beyond lies only garbage, which would overflow the filter
_STAMP_SLACK = 0.005  # s by which a time stamp may be out of order, or later than its step
_REVERSALS = 2  # changes of direction between poses that prove a camera to be noisy


class MeasurementFilter:
    def __init__(self) -> None:
        self._arrived, self._wait = -math.inf, 0.0
        self._pose, self._change = Pose(math.nan, math.nan, math.nan), (0.0, 0.0, 0.0)
        self._reversals, self._repeats = 0, False
        self.bunches = Bunches()

    def passed(self, sightings: Sequence[Sighting], now: float) -> Iterator[Sighting]:
        """Those that may be real, with time stamps that are possible."""
        for sighting in sightings:
            arrived = sighting.arrived
            if not self._is_possible(arrived, now):  # a clock has jumped: assume the usual wait for a step
                arrived += now - self._wait - sightings[-1].arrived
            elif sighting is sightings[-1]:
                self._wait = now - arrived
            pose = Pose(sighting.x, sighting.y, sighting.heading)
            if self._is_possible(arrived, now) and all(abs(value) < _FURTHEST for value in pose):
                self._arrived = arrived
                if self._is_fresh(pose):
                    yield sighting._replace(arrived=self.bunches.dated(arrived, sighting.frame))

    def _is_possible(self, arrived: float, now: float) -> bool:
        return self._arrived - _STAMP_SLACK <= arrived <= now + _STAMP_SLACK

    def _is_fresh(self, pose: Pose) -> bool:
        """A noisy camera never repeats a pose exactly, so a repeat means that it has frozen.

        Whether it is noisy is decided at the start, when the car stands: later, one outlier would look like noise.
        """
        if pose == self._pose:
            self._repeats = self._reversals < _REVERSALS
            return self._repeats
        if self._reversals < _REVERSALS and not self._repeats:
            change = pose.x - self._pose.x, pose.y - self._pose.y, pose.heading - self._pose.heading
            onward = [now * before for now, before in zip(change, self._change, strict=True)]
            self._reversals += all(onward) and sum(each < 0 for each in onward) >= 2
            self._change = change
        self._pose = pose
        return True
