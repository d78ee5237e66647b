"""Another program's log as a table: raw poses at uneven times, each with the latest command."""

import math
import re
from pathlib import Path

import numpy as np

from viarace.model.readers.cells import Heading, is_number, unit
from viarace.model.readers.outline import TrackError, naming
from viarace.model.readers.table import Row, Vocabulary, parse_table
from viarace.model.state import Floats
from viarace.model.support.text import read_text
from viarace.tools.identification.drive_log import DriveLog

COLUMNS = ("t", "x", "y", "heading", "duty", "steer")

_SYNONYMS = {
    **dict.fromkeys(("time", "timestamp"), "t"),
    **dict.fromkeys(("yaw", "theta", "psi"), "heading"),
    "throttle": "duty",
    "steering": "steer",
}
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    # The table's reader has turned the micro sign into this Greek letter.
    **dict.fromkeys(("\u03bcs", "\u03bcsec", "us", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("%", "percent"), 0.01),
}
_MISSING = ("", "na", "n/a", "#n/a", "#nv", "null", "none")
_LONGEST_GAP = 0.25  # s between rows, beyond which the commands are not known
_COARSEST_TIME = 0.05  # s; with t rounded more than this, rows that share it cannot be used
_MOST_DISORDER = 0.25  # s by which a row may be older than the one above it
_OVERSHOOT = 1.05  # of a command's range; a controller's output may lie a little beyond what the car takes
_ALIGNED = 0.8  # the mean cosine between heading and travel, of a car that drives forwards


def read_csv_log(path: Path, steer_max: float) -> DriveLog:
    """A row may lack its pose, or a command, which then stays as it was."""
    with naming(path):
        lines, values = _read_columns(read_text(path))
        _check_times(lines, values[:, 0])
        _check_resolution(values[:, 0], values[:, 1:4])
        _check_range(lines, values[:, 4], 1.0, "duty", "Give it from -1 to 1, or name the column duty (%).")
        advice = f"Give it in radians, up to car.steer_max = {steer_max:g}, or name the column steer (deg)."
        _check_range(lines, values[:, 5], steer_max, "steer", advice)
        values = values[np.argsort(values[:, 0], kind="stable")]
        values[:, 0] -= values[0, 0]
        seen = values[np.isfinite(values[:, 1:4]).all(axis=1), :4]
        # A logger that is faster than the tracker repeats its last pose.
        seen = seen[np.diff(seen[:, 1:], axis=0, prepend=np.nan).any(axis=1)]
        seen = seen[np.unique(seen[:, 0], return_index=True)[1]]
        _check_headings(seen[:, 1:])

    times = values[:, 0]
    log = np.column_stack(
        [times, _held(values[:, 4]).clip(-1, 1), _held(values[:, 5] / steer_max).clip(-1, 1)]
    )
    changes = np.append(np.diff(log[:-1, 1:], axis=0, prepend=np.nan).any(axis=1), True)
    doubts = times[np.diff(times, prepend=-math.inf) > _LONGEST_GAP]
    return DriveLog(seen[:, 0], seen[:, 1:], log[changes], doubts)


def _unit(cell: str) -> float | None:
    return unit(cell) or _UNITS.get(cell.strip("()[] ").lower())


def _heading(cell: str) -> Heading | None:
    """What a name such as `t`, `Time (ms)` or `yaw_deg` stands for."""
    name, *rest = re.findall(r"[^\W_]+|[%°]", cell.lower()) or [""]
    role, size = _SYNONYMS.get(name, name), _unit(" ".join(rest)) if rest else 1.0
    return Heading(role, size) if role in COLUMNS and size else None


def _read_columns(text: str) -> tuple[Floats, Floats]:
    """Each row's line, and its values in the order of COLUMNS, with NaN where one is missing."""
    header = ",".join(COLUMNS)
    table = parse_table(text, Vocabulary(_heading, _unit, header))
    found = {name.role: (column, name.unit) for column, name in table.columns.items()}
    if missing := [role for role in COLUMNS if role not in found]:
        raise TrackError(
            f"it has no column {', '.join(missing)}. A log's header is {header}; a name may have one of the "
            "units s, ms, us, ns, m, cm, mm, rad, deg and %, and nothing else after it."
        )
    values = np.array([[_number(row, found[role][0], role) for role in COLUMNS] for row in table.rows])
    if empty := [role for role, column in zip(COLUMNS, values.T, strict=True) if np.isnan(column).all()]:
        raise TrackError(f"the column {empty[0]} has no numbers.")
    return np.array([row.line for row in table.rows]), values * [found[role][1] for role in COLUMNS]


def _number(row: Row, column: int, role: str) -> float:
    cell = row.cell(column)
    if not (is_number(cell) or cell.lower() in _MISSING):
        raise TrackError(f"{role} is {cell[:40]!r}, which is not a plain number.", f"line {row.line}")
    value = float(cell.replace(",", ".")) if is_number(cell) else math.nan
    return value if abs(value) < 1e30 else math.nan


def _check_times(lines: Floats, times: Floats) -> None:
    if (missing := np.isnan(times)).any():
        raise TrackError("t is missing. Correct it or remove the line.", f"line {lines[missing][0]}")
    if (step := np.median(np.abs(np.diff(times)))) > _LONGEST_GAP:
        raise TrackError(f"its rows are {step:g} s apart. Give t in seconds, or name the column t (ms).")
    if (back := np.diff(times) < -_MOST_DISORDER).any():
        raise TrackError(
            "t goes back. Sort the rows by rising t, and give each run a file of its own.",
            f"line {lines[1:][back][0]}",
        )


def _check_resolution(times: Floats, poses: Floats) -> None:
    moved = (np.abs(np.diff(poses, axis=0)) > 0).any(axis=1)
    shared, ticks = moved & (np.diff(times) == 0), np.diff(np.unique(times))
    if shared.sum() > moved.sum() / 2 and (not len(ticks) or np.median(ticks) > _COARSEST_TIME):
        raise TrackError(
            f"t has lost its digits: {len(times):,} rows have only {len(ticks) + 1:,} different times, such as "
            f"{times[0]:.12g} s. A spreadsheet rounds long numbers when it saves; use the original log, "
            "or subtract the first time before saving."
        )


def _check_range(lines: Floats, values: Floats, limit: float, role: str, advice: str) -> None:
    if (beyond := np.abs(values) > _OVERSHOOT * limit).any():
        raise TrackError(f"{role} is {values[beyond][0]:g}. {advice}", f"line {lines[beyond][0]}")


def _check_headings(poses: Floats) -> None:
    travel = np.diff(poses[:, 0] + 1j * poses[:, 1])

    def aligned(headings: Floats) -> bool:
        return bool(abs(travel @ np.exp(-1j * headings)) > _ALIGNED * np.abs(travel).sum())

    if aligned(np.radians(poses[1:, 2])) and not aligned(poses[1:, 2]):
        raise TrackError("heading seems to be in degrees. Give radians, or name the column heading (deg).")


def _held(values: Floats) -> Floats:
    """Each NaN replaced by the last number before it, or by 0."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.nan_to_num(values[latest])
