"""--trace: one CSV row for each control step."""

import contextlib
import math
from pathlib import Path

from model.state import State
from model.support.errors import InputError
from runtime.io.offloop import OffLoop
from runtime.scoring.record import Record

COLUMNS = ("t", *State._fields, "duty", "steer")


class Trace:
    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("w", encoding="ascii")
        except OSError as error:
            raise InputError(f"cannot write the trace {path}: {error.strerror}") from error
        self._file.write(",".join(COLUMNS) + "\n")
        self._rows = OffLoop(f"the trace {path}", self._write, self._file.flush)

    def __call__(self, record: Record) -> None:
        state = record.state or (math.nan,) * len(State._fields)
        self._rows((round(record.inputs.time, 6), *state, record.acting.duty, record.acting.steer))

    def close(self) -> None:
        if self._rows.close():
            with contextlib.suppress(OSError):  # a full disk has been reported already
                self._file.close()

    def _write(self, rows: list[tuple[float, ...]]) -> None:
        self._file.writelines(",".join(f"{value:.10g}" for value in row) + "\n" for row in rows)
        self._file.flush()
