"""--trace: one CSV row for each control step."""

import contextlib
import csv
import math
from pathlib import Path

from viarace.model.state import State
from viarace.model.support.errors import InputError
from viarace.runtime.io.offloop import OffLoop
from viarace.runtime.scoring.record import Record

COLUMNS = ("t", *State._fields, "duty", "steer")


def as_cell(text: str) -> str:
    """A spreadsheet would run what starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def row_of(record: Record) -> tuple[float, ...]:
    state = record.state or (math.nan,) * len(State._fields)
    return round(record.inputs.time, 6), *state, record.acting.duty, record.acting.steer


class Trace:
    def __init__(self, path: Path, named: bool = False) -> None:
        """`named` adds a last column, for the names in [[cars]]."""
        try:
            self._file = path.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"cannot write the trace {path}: {error.strerror}") from error
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow([*COLUMNS, *["car"] * named])
        self._rows = OffLoop(f"the trace {path}", self._write, self._file.flush)

    def __call__(self, record: Record) -> None:
        self._rows((row_of(record), record.car))

    def close(self) -> None:
        if self._rows.close():
            with contextlib.suppress(OSError):  # a full disk has been reported already
                self._file.close()

    def _write(self, rows: list[tuple[tuple[float, ...], str]]) -> None:
        for numbers, car in rows:
            self._writer.writerow([f"{value:.10g}" for value in numbers] + [as_cell(car)] * bool(car))
        self._file.flush()
