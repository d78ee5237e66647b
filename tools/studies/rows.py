"""Races side by side for their laps, then one at a time for their timings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from viarace.model.track import Track
from viarace.runtime.lab import Table
from viarace.tools.studies.cases import SEED, Case
from viarace.tools.studies.jobs import Job, Result, Task, summarise_race
from viarace.tools.studies.journal import Journal

TIMED_SECONDS = 20.0  # two laps of the built-in track, and a thousand steps for the 99th percentile
TIMINGS = ("planner_ms", "mpc_ms", "step_ms")


@dataclass(frozen=True, eq=False)
class Row:
    case: Case
    race: dict[str, Any] | None  # as `viarace race --json` gives it
    error: str | None
    timed_seconds: float
    result: Result

    def figure(self, name: str) -> Any:
        """A number of the race by its dotted name, such as `planner_ms.median`; None if there is none."""
        value: Any = self.race
        for part in name.split("."):
            value = value and value[part]
        return len(value) if isinstance(value, list) else value

    def as_json(self) -> dict[str, Any]:
        return {
            "settings": self.case.varied,
            "race": self.race,
            "error": self.error,
            "timed_seconds": self.timed_seconds,
        }


def race_cases(
    cases: Sequence[Case],
    seconds: float,
    journal: Journal,
    task: Task = summarise_race,
    timed_in_full: Sequence[Case] = (),
) -> list[Row]:
    """Cases that differ only in their seed share the timings of the first of them."""
    timings: dict[tuple[Track, str], Job] = {}
    jobs = []
    for case in cases:
        whole = case in timed_in_full or seconds <= TIMED_SECONDS
        timing = case.job(task, seconds if whole else TIMED_SECONDS, alone=True)
        shared = timings.setdefault((case.track, repr(case.lab.changed({SEED: 0}, "the study"))), timing)
        jobs += [timing if whole and shared is timing else case.job(task, seconds), shared]
    results = journal.results(jobs)
    return [
        _row(case, raced, timed, timing.seconds)
        for case, raced, timed, timing in zip(cases, results[::2], results[1::2], jobs[1::2], strict=True)
    ]


def _row(case: Case, raced: Result, timed: Result, timed_seconds: float) -> Row:
    race, error = raced.get("race"), raced.get("error")
    if race:
        race = race | {name: timed["race"][name] if "race" in timed else None for name in TIMINGS}
        error = error or (None if "race" in timed else f"it could not be timed: {timed['error']}")
    return Row(case, race, error, timed_seconds, raced | {"machine": timed.get("machine")})


class Studied(NamedTuple):
    rows: list[Row]
    failures: list[tuple[Table, str]]  # what was varied, and the error
    table: tuple[Sequence[str], Sequence[Sequence[str]]]  # a header and lines, for the terminal
    write_report: Callable[[Path], None]  # into this folder
    extras: dict[str, Any]  # for --json
