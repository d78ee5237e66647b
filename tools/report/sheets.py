"""CSV exports."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from viarace.model.state import Command
from viarace.model.support.errors import RunError
from viarace.model.support.storage import atomic_write
from viarace.runtime.recording import Recording
from viarace.runtime.recording.trace import as_cell
from viarace.runtime.replay import Comparison

# Scripts may take columns by position, so a new one goes at the end. A dot leads into a group of the step message.
_STEP_COLUMNS = (
    *(
        "t",
        "x",
        "y",
        "heading",
        "vx",
        "vy",
        "yaw_rate",
        "duty",
        "steer",
        "clearance",
        "station",
        "phase",
        "reason",
    ),
    *("command.duty", "command.steer", "command.drive", "measured.x", "measured.y", "measured.heading"),
    *("estimate.x", "estimate.y", "estimate.heading", "estimate.vx", "estimate.vy", "estimate.yaw_rate"),
    *(
        "condition.grip",
        "condition.motor",
        "condition.steer_offset",
        "plan.source",
        "link.up",
        "link.battery",
    ),
    *("ms.estimator", "ms.planner", "ms.mpc", "ms.step", "file", "condition.balance"),
)


def names_of(recordings: Sequence[Recording]) -> list[str]:
    """With their folders only if nothing else tells them apart."""
    names = [each.title for each in recordings]
    return (
        names
        if len(set(names)) == len(names)
        else [str(each.path.parent / each.title) for each in recordings]
    )


def write_steps(recordings: Sequence[Recording], path: Path) -> None:
    header = [column.replace(".", "_") for column in _STEP_COLUMNS]
    rows = itertools.chain.from_iterable(map(_step_rows, recordings, names_of(recordings)))
    _write(path, header + ["car"] * any(each.lab.cars for each in recordings), rows)


def write_comparisons(steps: Sequence[Comparison], path: Path) -> None:
    header = ["t", *(f"{which}_{name}" for which in ("recorded", "replayed") for name in Command._fields)]
    named = bool(steps and steps[0].car)
    rows = ([step.time, *step.recorded, *step.replayed, *[step.car] * named] for step in steps)
    _write(path, header + ["car"] * named, rows)


def _step_rows(recording: Recording, file: str) -> Iterator[list[Any]]:
    paths = [column.rpartition(".") for column in _STEP_COLUMNS]
    with recording.understood():
        for step in recording.messages("step"):
            groups = step | {"": step | {"file": file}}
            cells = [groups.get(group, {}).get(name) for group, _, name in paths]
            yield cells + [step.get("car")] * ("car" in step)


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
