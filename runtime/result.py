"""What a race leaves behind, whether it has just run or was recorded."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import PERIOD, Floats, State
from viarace.model.track import Track
from viarace.runtime.lab import Lab
from viarace.runtime.recording import Recording
from viarace.runtime.recording.run import read_run, summarise_runs
from viarace.runtime.recording.trace import COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run:
    """A race that is over."""

    summary: dict[str, Any]  # what --json prints
    trace: dict[str, NDArray[Any]] = field(repr=False)  # the columns of --trace
    track: Track = field(repr=False)
    latency: float = field(default=0.0, repr=False)  # s after its row at which a command acted

    def transitions(self) -> tuple[Floats, Floats, Floats]:
        """States (n, 6), the commands (n, 2) that then acted, and the states 20 ms later; of the first car."""
        rows = self._first_car(COLUMNS)
        times, states, late = rows[:, 0], rows[:, 1:-2], self.latency
        # A step falls between two commands, unless the latency is a whole number of periods.
        commands = np.column_stack([np.interp(times - late, times, each) for each in rows[:, -2:].T])
        before, after = states[:-1], states[1:].copy()
        after[:, 2] = before[:, 2] + (after[:, 2] - before[:, 2] + math.pi) % math.tau - math.pi
        whole = (abs(np.diff(times) - PERIOD) < PERIOD / 4) & np.isfinite(before + after).all(axis=1)
        return before[whole], commands[:-1][whole], after[whole]

    def _first_car(self, columns: Iterable[str]) -> Floats:
        rows, names = np.column_stack([self.trace[name] for name in columns]), self.trace.get("car")
        return rows if names is None else rows[names == names[:1]]

    def plot(self) -> "Figure":
        """The path on the track, coloured by speed. With [[cars]], it is the first car's."""
        from viarace.runtime.pictures import laps_figure

        states = self._first_car(State._fields)
        mean = f", mean flying lap {lap:.2f} s" if (lap := self.summary["mean_lap"]) else ""
        return laps_figure(self.track, states[np.isfinite(states[:, 0])], self.track.name + mean)


def latency_of(lab: Lab) -> float:
    """A simulated car's trace has the commands as they reach it, and a real one's as they leave."""
    return 0.0 if lab.simulated else lab.first.link.latency


class Rows:
    """A trace in memory."""

    def __init__(self) -> None:
        self._numbers, self._cars = array("d"), list[str]()

    def add(self, numbers: Iterable[float], car: str) -> None:
        self._numbers.extend(numbers)
        self._cars += [car] if car else []

    def columns(self) -> dict[str, NDArray[Any]]:
        numbers = np.array(self._numbers).reshape(-1, len(COLUMNS)).T.copy()
        return dict(zip(COLUMNS, numbers, strict=True)) | (
            {"car": np.array(self._cars)} if self._cars else {}
        )


def recorded_run(recording: Recording) -> Run:
    recording.warn_if_truncated()
    rows = Rows()
    with recording.understood():
        for step in recording.messages("step"):
            step["t"] = round(step["t"], 6)
            rows.add((step.get(name, math.nan) for name in COLUMNS), step.get("car", ""))
    return Run(
        summarise_runs(list(map(read_run, recording.by_car()))),
        rows.columns(),
        recording.track,
        latency_of(recording.lab),
    )
