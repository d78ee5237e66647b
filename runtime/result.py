"""What a race leaves behind, whether it has just run or was recorded."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import State
from viarace.model.track import Track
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

    def plot(self) -> "Figure":
        """The path on the track, coloured by speed. With [[cars]], it is the first car's."""
        from viarace.runtime.pictures import laps_figure

        states, names = np.column_stack([self.trace[name] for name in State._fields]), self.trace.get("car")
        states = states if names is None else states[names == names[:1]]
        mean = f", mean flying lap {lap:.2f} s" if (lap := self.summary["mean_lap"]) else ""
        return laps_figure(self.track, states[np.isfinite(states[:, 0])], self.track.name + mean)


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
    return Run(summarise_runs(list(map(read_run, recording.by_car()))), rows.columns(), recording.track)
