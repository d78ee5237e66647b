"""A recorded race as columns of numbers, with its events and its summary."""

import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from model.state import Floats
from runtime.laps import Lap
from runtime.record import COUNTED
from runtime.recording.reader import Recording
from runtime.scoreboard import TIMED, summarise
from runtime.telemetry.messages import Message

_COLUMNS = ("t", "x", "y", "vx", "vy", "clearance", "station")


@dataclass(frozen=True)
class Run:
    recording: Recording
    columns: dict[str, Floats]  # by step, NaN where unknown: _COLUMNS, speed, and violating (0 or 1)
    times: dict[str, Floats]  # ms that each stage took, in the steps in which it ran
    events: list[Message]
    laps: list[Lap]
    tracked: list[Message]  # every place at which a tracked obstacle stood
    summary: dict[str, Any]  # as the race printed it

    def during(self, lap: Lap) -> slice:
        first, last = np.searchsorted(self.columns["t"], [lap.start, lap.start + lap.seconds])
        return slice(int(first), int(last))


def read_run(recording: Recording) -> Run:
    numbers = {name: array("d") for name in (*_COLUMNS, "violations")}
    times = {stage: array("d") for stage in TIMED}
    tracked: dict[tuple[float, ...], Message] = {}
    step: Message = {}
    with recording.understood():
        for step in recording.messages("step"):
            for name in _COLUMNS:
                numbers[name].append(step.get(name, math.nan))
            numbers["violations"].append(step["counts"]["violations"])
            for stage, spent in times.items():
                spent.append(step["ms"][stage])
            for disc in step.get("obstacles", ()):
                tracked[float(disc["x"]), float(disc["y"]), float(disc["radius"])] = disc
        columns: dict[str, Floats] = {name: np.array(numbers[name]) for name in _COLUMNS}
        columns["speed"] = np.hypot(columns["vx"], columns["vy"])
        columns["violating"] = np.diff(numbers["violations"], prepend=0.0)
        ran: dict[str, Floats] = {stage: np.array(ms)[np.array(ms) > 0] for stage, ms in times.items()}

        events = [_event(each) for each in recording.messages("event") if each["t"] <= step["t"]]
        laps = [_lap(event["lap"]) for event in events if "lap" in event]
        counts = {name: int(step["counts"].get(name, 0)) for name in COUNTED}
        latency, estimate = recording.lab.camera.latency + recording.lab.link.latency, step.get("estimate")
        delay = latency + estimate.get("extra_delay", math.nan) if estimate else None
        summary = summarise(len(columns["t"]), laps, counts, ran, step.get("condition"), delay)
    return Run(recording, columns, ran, events, laps, list(tracked.values()), summary)


def _event(message: Message) -> Message:
    place = {name: float(message.get(name, math.nan)) for name in ("t", "x", "y")}
    return message | place | {"kind": str(message["kind"]), "text": str(message["text"])}


def _lap(message: Message) -> Lap:
    return Lap(
        float(message["start"]), float(message["seconds"]), bool(message["flying"]), int(message["number"])
    )
