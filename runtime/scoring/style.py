"""How a race was driven: how much the steering moved, and for how long the car crawled or held the line."""

from collections import Counter
from typing import Any

from viarace.model.state import PERIOD


class Style:
    def __init__(self) -> None:
        self.notices: list[str] = []
        self._travel = self._steer = self._time = 0.0
        self._sources: Counter[str] = Counter()

    def add(self, time: float, steer: float, source: str) -> None:
        """One step: its steering command, and the source of its plan."""
        self._travel += abs(steer - self._steer)
        self._steer, self._time = steer, time
        self._sources[source] += 1

    def summary(self) -> dict[str, Any]:
        return {
            "steering_travel": self._travel / (self._time + PERIOD),
            "crawl_seconds": round(self._sources["crawl"] * PERIOD, 6),
            "line_seconds": round(self._sources["line"] * PERIOD, 6),
            "notices": list(self.notices),
        }
