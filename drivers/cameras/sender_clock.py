"""Takes the jitter out of arrival times, by the sender's own time stamps."""

import math
from collections.abc import Sequence

from viarace.drivers.cameras.inbox import MAX_AGE

_LEAK = 0.005  # s a second by which the least delay is forgotten, so that it follows a route that gets slower
_DRIFT = 0.001  # the most by which two good clocks differ in rate


class SenderClock:
    """The clocks need not agree. A frame is taken to arrive after the least delay that any has lately had.

    Stamps that stand still, jump or run at another rate are ignored.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # a delay, and when it was seen
        self._least, self._stamp, self._received = math.inf, -math.inf, 0.0

    def arrivals(self, stamps: Sequence[float], received: float) -> list[float]:
        """For frames that were all read at `received`, oldest first."""
        delay = received - stamps[-1]
        first, since = self._first = self._first or (delay, received)
        advanced, self._stamp = stamps[-1] > self._stamp, stamps[-1]
        if not (advanced and abs(delay - first) < MAX_AGE + _DRIFT * (received - since)):
            return [received] * len(stamps)
        self._least = min(delay, self._least + _LEAK * (received - self._received))
        self._received = received
        return [min(received, stamp + self._least) for stamp in stamps]
