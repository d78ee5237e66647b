"""Whether this computer is too busy to drive, judged by the times at which its commands left."""

import math
from collections import deque

from viarace.drivers.receiver import WATCHDOG
from viarace.model.state import PERIOD

_LONG_GAP = 2.5 * PERIOD  # s between commands for the 1:43 car, which still races well on every other step
_GAPS, _WITHIN = 3, 1.0  # so many in so many seconds are no accident
_CALM = 2.0  # s for which that must not have happened, before the car goes on


class DeadlineWatch:
    def __init__(self, time_scale: float) -> None:
        self._long_gap = min(_LONG_GAP * max(time_scale, 1.0), WATCHDOG - PERIOD / 2)
        self._gaps: deque[float] = deque([-math.inf] * _GAPS, maxlen=_GAPS)  # when the last long ones ended
        self._last, self._busy_until = math.inf, -math.inf

    def sent(self, time: float) -> None:
        if time - self._last > self._long_gap:
            self._gaps.append(time)
            if self._last - self._gaps[0] < _WITHIN:
                self._busy_until = time + _CALM
        self._last = time

    def too_busy(self, now: float) -> bool:
        return now < self._busy_until
