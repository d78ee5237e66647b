"""Whether this computer is too busy to drive, judged by the times at which its commands left."""

import math
from collections import deque

from viarace.drivers.receiver import WATCHDOG
from viarace.model.state import PERIOD

_LONG_GAP = 2.5 * PERIOD  # s between commands for the 1:43 car, which still races well on every other step
_WITHIN = 1.0  # s in which two or more long gaps are no accident
_TOLERATED = 3  # of the shortest such gaps: what they may add up to
_CALM = 2.0  # s for which that must not have happened, before the car goes on


class DeadlineWatch:
    def __init__(self, time_scale: float) -> None:
        self._long_gap = min(_LONG_GAP * max(time_scale, 1.0), WATCHDOG - PERIOD / 2)
        self._gaps: deque[tuple[float, float]] = deque(maxlen=_TOLERATED)  # the last long ones, from and to
        self._last, self._busy_until = math.inf, -math.inf

    def sent(self, time: float) -> None:
        if time - self._last > self._long_gap:
            self._gaps.append((self._last, time))
            recent = [end - start for start, end in self._gaps if self._last - end < _WITHIN]
            if len(recent) > 1 and sum(recent) > _TOLERATED * self._long_gap:
                self._busy_until = time + _CALM
        self._last = time

    def too_busy(self, now: float) -> bool:
        return now < self._busy_until
