"""A recorded race as columns of numbers, with its events and its summary."""

import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np

from viarace.model.state import Condition, Floats
from viarace.runtime.recording.reader import Recording
from viarace.runtime.scoring.laps import Lap
from viarace.runtime.scoring.record import COUNTED, COUNTED_IN_TRAFFIC, Result
from viarace.runtime.scoring.referee import summarise_cars
from viarace.runtime.scoring.scoreboard import TIMED, summarise
from viarace.runtime.scoring.style import Style
from viarace.runtime.telemetry import reading
from viarace.runtime.telemetry.messages import Message
from viarace.runtime.telemetry.reading import Disc, Event, drawable

_COLUMNS = ("t", "x", "y", "vx", "vy", "clearance", "station")


@dataclass(frozen=True)
class Run:
    recording: Recording
    columns: dict[
        str, Floats
    ]  # by step, NaN where unknown: _COLUMNS, the condition, speed, violating (0 or 1)
    times: dict[str, Floats]  # ms that each stage took, in the steps in which it ran
    events: list[Event]
    laps: list[Lap]
    tracked: list[Disc]  # every place at which a tracked obstacle stood
    summary: dict[str, Any]  # as the race printed it
    results: list[Result]  # of the whole heat, if this is its first car

    def during(self, lap: Lap) -> slice:
        first, last = np.searchsorted(self.columns["t"], [lap.start, lap.start + lap.seconds])
        return slice(int(first), int(last))


def summarise_runs(runs: list[Run]) -> dict[str, Any]:
    """As the race printed it, from the run of each of its cars."""
    kinds = [event.kind for run in runs for event in run.events]
    totals = {"car_contacts": kinds.count("car_contact"), "overtakes": kinds.count("overtake")}
    return summarise_cars({run.recording.car: run.summary for run in runs}, totals, runs[0].results)


def read_run(recording: Recording) -> Run:
    """Of one car: the first, unless `recording` is one of `Recording.by_car`."""
    recording = recording.by_car()[0]
    numbers = {name: array("d") for name in (*_COLUMNS, *Condition._fields, "violations")}
    times = {stage: array("d") for stage in TIMED}
    tracked: dict[Disc, None] = {}
    step: Message = {}
    style = Style()
    with recording.understood():
        for step in recording.messages("step"):
            for name in _COLUMNS:
                numbers[name].append(step.get(name, math.nan))
            for name in Condition._fields:
                numbers[name].append(step.get("condition", {}).get(name, math.nan))
            numbers["violations"].append(step["counts"]["violations"])
            for stage, spent in times.items():
                spent.append(step["ms"][stage])
            style.add(step["t"], step["command"]["steer"], step.get("plan", {}).get("source", ""))
            tracked |= dict.fromkeys(map(Disc.model_validate, step.get("obstacles", ())))
        columns = {name: drawable(np.array(values)) for name, values in numbers.items()}
        columns["speed"] = np.hypot(columns["vx"], columns["vy"])
        columns["violating"] = np.diff(columns.pop("violations"), prepend=0.0)
        ran: dict[str, Floats] = {
            stage: np.compress(drawable(np.array(ms)) > 0, ms) for stage, ms in times.items()
        }

        events = [
            Event.model_validate(each) for each in recording.messages("event") if each["t"] <= step["t"]
        ]
        laps = [Lap(**event.lap.model_dump()) for event in events if event.lap]
        counts = {name: int(step["counts"].get(name, 0)) for name in COUNTED}
        counts |= {name: int(step["counts"][name]) for name in COUNTED_IN_TRAFFIC if name in step["counts"]}
        latency, estimate = recording.lab.camera.latency + recording.lab.link.latency, step.get("estimate")
        delay = latency + estimate.get("extra_delay", math.nan) if estimate else None
        condition = (
            {name: float(columns[name][-1]) for name in Condition._fields if name in step["condition"]}
            if estimate
            else None
        )
        summary = summarise(len(columns["t"]), laps, counts, ran, condition, delay)
        style.notices = [event.text for event in events if event.kind == "notice"]
        summary |= style.summary()
        results = [Result(**dict(reading.Result.model_validate(each))) for each in step.get("results", ())]
    return Run(recording, columns, ran, events, laps, list(tracked), summary, results)
