"""CSV exports."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from viarace.model.state import Command, Condition, Pose, State
from viarace.model.support.errors import RunError
from viarace.model.support.storage import atomic_write
from viarace.runtime.recording import Recording
from viarace.runtime.recording.trace import COLUMNS, as_cell
from viarace.runtime.replay import Comparison
from viarace.runtime.scoring.stopwatch import Timings

_TOP = (*COLUMNS, "clearance", "station", "phase", "reason")
_NESTED = {
    "command": Command._fields,
    "measured": Pose._fields,
    "estimate": State._fields,
    "condition": Condition._fields,
    "plan": ("source",),
    "link": ("up", "battery"),
    "ms": Timings._fields,
}


def names_of(recordings: Sequence[Recording]) -> list[str]:
    """With their folders only if nothing else tells them apart."""
    names = [each.title for each in recordings]
    return (
        names
        if len(set(names)) == len(names)
        else [str(each.path.parent / each.title) for each in recordings]
    )


def write_steps(recordings: Sequence[Recording], path: Path) -> None:
    nested = [f"{group}_{name}" for group, names in _NESTED.items() for name in names]
    rows = itertools.chain.from_iterable(map(_step_rows, recordings, names_of(recordings)))
    _write(path, [*_TOP, *nested, "file", *["car"] * any(each.lab.cars for each in recordings)], rows)


def write_comparisons(steps: Sequence[Comparison], path: Path) -> None:
    header = ["t", *(f"{which}_{name}" for which in ("recorded", "replayed") for name in Command._fields)]
    named = bool(steps and steps[0].car)
    rows = ([step.time, *step.recorded, *step.replayed, *[step.car] * named] for step in steps)
    _write(path, header + ["car"] * named, rows)


def _step_rows(recording: Recording, file: str) -> Iterator[list[Any]]:
    with recording.understood():
        for step in recording.messages("step"):
            nested = [step.get(group, {}).get(name) for group, names in _NESTED.items() for name in names]
            yield [*map(step.get, _TOP), *nested, file, *[step.get("car")] * ("car" in step)]


def _write(path: Path, header: list[str], rows: Iterable[list[Any]]) -> None:
    try:
        with atomic_write(path) as file, io.TextIOWrapper(file, "utf-8", "replace", newline="") as text:
            writer = csv.writer(text)
            writer.writerow(header)
            writer.writerows(map(_cell, row) for row in rows)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_cell(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    return int(value) if isinstance(value, bool) else value
