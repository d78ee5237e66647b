"""The two clocks that the loop can run on."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def wait_until(self, deadline: float) -> None: ...

    def stall(self, seconds: float) -> None:
        """Lets time pass with nothing else running, as slow code does."""


class WallClock:
    def now(self) -> float:
        return time.monotonic()

    def wait_until(self, deadline: float) -> None:
        self.stall(deadline - self.now())

    def stall(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Stands still while the computer works, so that a run is repeatable and as fast as it can be."""

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def wait_until(self, deadline: float) -> None:
        self._now = max(self._now, deadline)

    def stall(self, seconds: float) -> None:
        self._now += seconds
