"""What the monitor knows of a race, in bounded memory."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from model.state import PERIOD, Floats
from runtime.stopwatch import Timings
from runtime.telemetry.messages import Message

SPAN = 10.0  # s of history in the charts and the trail
SERIES = ("t", "x", "y", "speed", "duty", "steer", "clearance", *Timings._fields)
MOST_LAPS, MOST_EVENTS = 500, 200

_ROWS = round(SPAN / PERIOD)


class Status(NamedTuple):
    """What the banner says. `state` is a phase, or one of absent, stale and ended."""

    state: str
    detail: str = ""


class RaceView:
    def __init__(self) -> None:
        self.track: Message | None = None
        self.step: Message | None = None
        self.laps: deque[Message] = deque(maxlen=MOST_LAPS)
        self.events: deque[Message] = deque(maxlen=MOST_EVENTS)  # all but laps
        self.best_lap = math.inf
        self._rows = np.full((_ROWS, len(SERIES)), math.nan)
        self._steps = 0

    def add_step(self, step: Message) -> None:
        x, y, vx, vy, duty, steer, clearance = (
            step.get(name, math.nan) for name in ("x", "y", "vx", "vy", "duty", "steer", "clearance")
        )
        times = (step["ms"][stage] for stage in Timings._fields)
        self._rows[self._steps % _ROWS] = (
            step["t"],
            x,
            y,
            math.hypot(vx, vy),
            duty,
            steer,
            clearance,
            *times,
        )
        self.step, self._steps = step, self._steps + 1

    def add_events(self, events: list[Message]) -> None:
        """They may repeat earlier ones, and fill gaps among them."""
        for held, is_lap in ((self.laps, True), (self.events, False)):
            known = {event["number"]: event for event in held}
            new = {event["number"]: event for event in events if bool(event.get("lap")) == is_lap}
            if new.keys() - known.keys():
                held.clear()
                held.extend(event for _, event in sorted((new | known).items()))
        times = (event["lap"]["seconds"] for event in events if event.get("lap"))
        self.best_lap = min([self.best_lap, *times])

    def series(self) -> dict[str, Floats]:
        """The last steps, oldest first."""
        rows = np.roll(self._rows, -self._steps, axis=0)[_ROWS - min(self._steps, _ROWS) :]
        return dict(zip(SERIES, rows.T, strict=True))

    def status(self) -> Status:
        return Status(self.step["phase"], self.step["reason"]) if self.step else Status("absent")
