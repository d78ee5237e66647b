"""Rows as CSV and as Markdown. In both, a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from viarace.tools.cli.terminal import printable
from viarace.tools.studies.cases import describe, spelled
from viarace.tools.studies.rows import TIMINGS, Row

_FIGURES = (
    *("steps", "laps", "mean_lap", "violations", "wall_contacts", "fallbacks", "emergency_stops"),
    *(f"{stage}.{statistic}" for stage in TIMINGS for statistic in ("median", "p99", "max")),
)
_BYTE_ORDER_MARK = "\ufeff"  # without which Excel takes UTF-8 for the local code page


def csv_text(rows: Sequence[Row]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row.case.varied))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, [*keys, *_FIGURES, "timed_seconds", "error"]))
    for row in rows:
        values = [*map(row.case.varied.get, keys), *map(row.figure, _FIGURES), row.timed_seconds, row.error]
        writer.writerow(map(_cell, values))
    return _BYTE_ORDER_MARK + text.getvalue()


def _cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    text = printable(spelled(value))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text  # never a formula


def markdown_table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    return "\n".join(
        [
            line(map(escaped, header)),
            line("---" for _ in header),
            *(line(map(escaped, each)) for each in lines),
        ]
    )


def escaped(text: str) -> str:
    # An underscore inside a word means nothing to Markdown, and most keys have one.
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(printable(text).split()))


def number(value: float | None, form: str = ".2f") -> str:
    return "-" if value is None else format(value, form)


def timing_note(rows: Sequence[Row]) -> str:
    machines = sorted({row.result["machine"] for row in rows if row.result["machine"]})
    return "Computing times are wall-clock times, taken while no other case of the study ran" + (
        f", on {escaped('; '.join(machines))}." if machines else "."
    )


def failure_list(failures: Iterable[tuple[dict[str, Any], str]]) -> list[str]:
    """A section of the report, or nothing."""
    items = [f"- {escaped(describe(varied))}: {escaped(error)}" for varied, error in failures]
    return ["## Failed cases", "\n".join(items)] if items else []
