"""Races side by side for their laps, then one at a time for their timings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tools.studies.cases import Case
from tools.studies.jobs import Job, Result
from tools.studies.journal import Journal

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
    task: str = "race",
    timed_in_full: Sequence[Case] = (),
) -> list[Row]:
    short = seconds <= TIMED_SECONDS or journal.workers == 1
    jobs = {case: case.job(task, seconds, alone=short or case in timed_in_full) for case in cases}
    raced = dict(zip(jobs, journal.results(list(jobs.values())), strict=True))
    untimed = [case for case, job in jobs.items() if not job.alone and "race" in raced[case]]
    timed = raced | dict(zip(untimed, journal.results([_timing_job(case) for case in untimed]), strict=True))
    return [_row(case, raced[case], timed[case], seconds if jobs[case].alone else TIMED_SECONDS) for case in cases]


def _timing_job(case: Case) -> Job:
    """The same for every seed, so that it runs once."""
    return replace(case, lab=case.lab.changed({"sim.seed": 0}, "the study")).job("race", TIMED_SECONDS, alone=True)


def _row(case: Case, raced: Result, timed: Result, timed_seconds: float) -> Row:
    race, error = raced.get("race"), raced.get("error")
    if race:
        race = race | {name: timed["race"][name] if "race" in timed else None for name in TIMINGS}
        error = error or (None if "race" in timed else f"it could not be timed: {timed['error']}")
    return Row(case, race, error, timed_seconds, raced | {"machine": timed.get("machine")})
