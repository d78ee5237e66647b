"""Poses that a network delivers in bunches, dated by the camera's steady rate instead."""

import math
from collections import deque

from viarace.model.state import PERIOD

_TOGETHER = 0.0005  # s between two poses of one bunch; no camera is that fast
_APART = 1.5 * PERIOD  # s between bunches; closer ones are jitter, which the filter allows for
_LEAST, _WINDOW = 2, 64  # strides from one bunch to the next, that give the camera's rate
_RECENT = 12  # bunches, of which the least delayed gives the time
_PATIENCE = 3  # arrivals in a row that are no bunch or break the count, after which the rate is forgotten
_LONGEST_WAIT = 1.5  # frames, for the last pose of a bunch; a longer one shows that poses went uncounted
_RENUMBERING = 0.5  # s: a frame that is further than this from its time belongs to a new count


class Bunches:
    """The last pose of a bunch has waited for less than one frame, so those poses give the rate and the time."""

    def __init__(self) -> None:
        self.notice = ""
        self._ends: deque[tuple[int, float]] = deque(maxlen=_RECENT)  # each one's number and arrival
        self._strides: deque[tuple[int, float]] = deque(maxlen=_WINDOW)  # in frames and seconds
        self._number, self._arrived = 0, -math.inf  # of the last pose
        self._size, self._gap = 0, 0.0  # of its bunch so far, and the silence before that
        self._misfits = 0
        self._period = self._origin = math.nan  # a frame is due at origin + number x period

    def dated(self, arrived: float, frame: int | None) -> float:
        """When the pose would have arrived by itself. Without a frame number, the poses are counted."""
        if (gap := arrived - self._arrived) > _TOGETHER:
            self._close_bunch(counted=frame is None)
            self._size, self._gap = 0, gap
        self._number = self._number + 1 if frame is None else frame
        self._arrived, self._size = arrived, self._size + 1
        return arrived - wait if 0 < (wait := self._wait) < _RENUMBERING else arrived

    @property
    def _wait(self) -> float:
        """Of the last pose; NaN while poses come one by one."""
        return self._arrived - self._origin - self._number * self._period

    def _close_bunch(self, counted: bool) -> None:
        is_bunch = self._size > 1 and self._gap > _APART
        some_lost = counted and self._wait > _LONGEST_WAIT * self._period
        broken = some_lost or abs(self._wait) > _RENUMBERING
        self._misfits = 0 if is_bunch and not broken else self._misfits + 1
        if self._misfits == _PATIENCE:
            self._strides.clear()
            self._period = self._origin = math.nan
        if broken or self._misfits == _PATIENCE or (self._ends and self._number <= self._ends[-1][0]):
            self._ends.clear()
        if is_bunch:
            if self._ends:
                self._strides.append((self._number - self._ends[-1][0], self._arrived - self._ends[-1][1]))
            self._ends.append((self._number, self._arrived))
            if len(self._strides) >= _LEAST:
                self._fit()

    def _fit(self) -> None:
        frames, seconds = map(sum, zip(*self._strides, strict=True))
        self._period = seconds / frames
        self._origin = min(time - number * self._period for number, time in self._ends)
        self.notice = self.notice or (
            f"the network delivers the poses in bunches, {1e3 * seconds / len(self._strides):.0f} ms apart; "
            "use a cable, or turn off Wi-Fi's power saving"
        )
