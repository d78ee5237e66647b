"""What the monitor knows of a race, in bounded memory."""

import math
from collections import Counter, defaultdict, deque
from typing import NamedTuple

import numpy as np

from viarace.model.state import PERIOD, Floats
from viarace.runtime.scoring.stopwatch import Timings
from viarace.runtime.telemetry.reading import Event, Result, Scene, Standing, Step

SPAN = 10.0  # s of history in the charts and the trail
MOST_LAPS, MOST_EVENTS = 500, 200

_SERIES = ("t", "x", "y", "speed", "duty", "steer", "clearance")
_ROWS = round(SPAN / PERIOD)
_SHRINKING = 5  # a scale this many times too large, as after one wild estimate, is chosen again


class Status(NamedTuple):
    """What the banner says. `state` is a phase, or one of absent, stale and ended."""

    state: str
    detail: str = ""
    recorded: bool = False


class RaceView:
    def __init__(self) -> None:
        self.track: Scene | None = None
        self.chosen = ""  # the car to show, if it is one of ours; else the first is shown
        self.steps: dict[str, Step] = {}  # the last of each car; the name is empty without [[cars]]
        self.standings: tuple[Standing, ...] = ()
        self.results: tuple[Result, ...] = ()
        self.laps: deque[Event] = deque(maxlen=MOST_LAPS)
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)  # all but laps
        self._best_laps: dict[str, float] = defaultdict(lambda: math.inf)
        shape = _ROWS, len(_SERIES) + len(Timings._fields)
        self._rows: dict[str, Floats] = defaultdict(lambda: np.full(shape, math.nan))
        self._counts: Counter[str] = Counter()

    @property
    def car(self) -> str:
        cars = self.track.cars if self.track and self.track.cars else self.steps
        return self.chosen if self.chosen in self.steps else next(iter(cars), "")

    @property
    def step(self) -> Step | None:
        return self.steps.get(self.car)

    @property
    def own_laps(self) -> list[Event]:
        car = self.car
        return [event for event in self.laps if event.car == car]

    @property
    def best_lap(self) -> float:
        return self._best_laps[self.car]

    def add_step(self, step: Step) -> None:
        times = [step.ms.get(stage, math.nan) for stage in Timings._fields]
        self._rows[step.car][self._counts[step.car] % _ROWS] = [
            getattr(step, name) for name in _SERIES
        ] + times
        self._counts[step.car] += 1
        self.steps[step.car], self.standings = step, step.standings or self.standings
        self.results = step.results or self.results

    def add_events(self, events: list[Event]) -> None:
        """They may repeat earlier ones, and fill gaps among them."""
        for held, is_lap in ((self.laps, True), (self.events, False)):
            known = {event.number: event for event in held}
            new = {event.number: event for event in events if (event.lap is not None) == is_lap}
            if new.keys() - known.keys():
                held.clear()
                held.extend(event for _, event in sorted((new | known).items()))
        for event in events:
            if event.lap:
                self._best_laps[event.car] = min(self._best_laps[event.car], event.lap.seconds)

    def series(self) -> dict[str, Floats]:
        """The last steps, oldest first."""
        count = self._counts[self.car]
        rows = np.roll(self._rows[self.car], -count, axis=0)[_ROWS - min(count, _ROWS) :]
        return dict(zip(_SERIES + Timings._fields, rows.T, strict=True))

    def status(self) -> Status:
        return Status(self.step.phase, self.step.reason) if self.step else Status("absent")


def full_scale(values: Floats, top: float) -> float:
    """A round number above `values`. It stays at `top` while that suits, so that an axis holds still."""
    most = float(values[np.isfinite(values)].max(initial=0.9))
    if top / _SHRINKING < most <= top:
        return top
    decade = 10.0 ** math.floor(math.log10(most))
    return math.ceil(most / decade) * decade
