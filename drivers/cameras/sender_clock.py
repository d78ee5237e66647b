"""Dates frames by the sender's own time stamps, which takes out jitter and shows a backlog's age."""

import math
from collections.abc import Sequence

_LEAK = 0.005  # s a second by which the least delay is forgotten, so that it follows a clock's drift
_LATE = 0.03  # s beyond the least delay, within which some frames always arrive
_PATIENCE = 1.0  # s of nothing but late frames. A backlog is over sooner, so the clock is at fault.
_LONGEST_INTERVAL = 0.1  # s between frames; a longer one is a stall, and says nothing about the clock
_RELAPSE = 5.0  # s within which a second such second shows a clock that runs slow


class SenderClock:
    """The clocks need not agree. A frame is taken to arrive after the least delay that any has lately had."""

    def __init__(self) -> None:
        self._least, self._stamp, self._received = math.inf, -math.inf, -math.inf
        self._age = 0.0  # of the last frame: its delay beyond the least
        self._late_for, self._restarted, self._ignored_until = 0.0, -math.inf, -math.inf

    def arrivals(self, stamps: Sequence[float], received: float) -> list[float]:
        """For frames that were all read at `received`, oldest first."""
        if math.isfinite(newest := stamps[-1]):
            self._follow(newest, received)
        if not math.isfinite(newest) or received < self._ignored_until:
            return [received] * len(stamps)
        return [received - self._age - max(0.0, newest - stamp) for stamp in stamps]

    def _follow(self, stamp: float, received: float) -> None:
        delay, interval = received - stamp, received - self._received
        if stamp <= self._stamp:  # no delay can do that: the clock was set back, or stands still
            self._least = delay - self._age
        self._least = min(delay, self._least + _LEAK * interval)
        late = delay - self._least > _LATE
        self._late_for = self._late_for + min(interval, _LONGEST_INTERVAL) if late else 0.0
        if self._late_for > _PATIENCE:
            if received - self._restarted < _RELAPSE:
                self._ignored_until = received + _RELAPSE
            self._least, self._late_for, self._restarted = delay, 0.0, received
        self._stamp, self._received, self._age = stamp, received, delay - self._least
