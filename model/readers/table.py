"""A text table's rows and header, whatever its separator and whatever stands above it."""

import csv
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from viarace.model.readers.cells import Heading, heading, is_number, plain, unit
from viarace.model.readers.outline import TrackError, check_count

_SEPARATORS = (";", "\t", ",", "|", " ")
_SAMPLE = 200  # lines that decide the separator, and in which the header must lie
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
USUAL_HEADER = "x_m,y_m,w_tr_right_m,w_tr_left_m"


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    rows: list[Row]
    columns: dict[int, Heading]


class Vocabulary(NamedTuple):
    """The names and units that one kind of table has in its header. It must have an x and a y."""

    heading: Callable[[str], Heading | None]
    unit: Callable[[str], float | None]
    usual: str  # a header to show in errors
    unnamed: Callable[[list[Row]], Table] | None = None  # tells the columns of a table without a header


_TRACK = Vocabulary(heading, unit, USUAL_HEADER)


def parse_table(text: str, words: Vocabulary = _TRACK) -> Table:
    lines = [(at, line) for at, line in enumerate(plain(text).split("\n"), 1) if line.strip(' \t,;|"')]
    check_count(len(lines) - 1)
    separator = max(_SEPARATORS, key=lambda each: sum(_score(line, each) for _, line in lines[:_SAMPLE]))
    rows = [Row(at, _split(re.sub(r"(^|\s)#(\s.*|[^A-Z].*|$)", "", line), separator)) for at, line in lines]
    header = _find_header(lines[:_SAMPLE], separator, words)
    if header:
        body = [row for row in rows if row.line > header.line and row.cells and row.cells != header.cells]
        body = [row for row in body if not _is_comment(row)]
    else:
        body = [row for row in rows if row.cells and not _is_comment(row)]
        body = list(itertools.dropwhile(lambda row: not _is_data(row), body))
        if body:
            _check_title([(at, line) for at, line in lines if at < body[0].line], body[0], separator, words)
    if len(body) < 3:
        raise TrackError(f"it has fewer than three rows of numbers. Its columns should be {words.usual}.")
    if header:
        table = _with_header(header, body, words)
    else:
        table = words.unnamed(body) if words.unnamed else _without_header(body, words)
    _check_decimal_marks(table)
    return table


def _split(line: str, separator: str) -> list[str]:
    """Without the empty cells at the end."""
    if separator == " ":
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _score(line: str, separator: str) -> float:
    numeric = [is_number(cell) for cell in _split(line, separator) if cell]
    return sum(numeric) / len(numeric) if sum(numeric) >= 2 else 0.0


def _is_data(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= max(2, len(row.cells) / 2)


def _uncommented(line: str) -> str:
    """A line that may be a header, without a comment mark before it or a remark after it."""
    return re.sub(r"^\s*(#|%|//)+ *|\s#.*", "", line)


def _is_comment(row: Row) -> bool:
    """A spreadsheet's #N/A among numbers is no comment."""
    first = row.cells[0]
    return first.startswith("#") and not _is_data(row) and not _SPREADSHEET_ERROR.fullmatch(first)


def _find_header(lines: list[tuple[int, str]], separator: str, words: Vocabulary) -> Row | None:
    """The last line that names an x and a y, above the first row of plain numbers."""
    header = None
    for at, line in lines:
        if _score(line, separator) == 1 and header:
            break
        for each in (separator, *_SEPARATORS):  # scripts often write the header with a separator of its own
            cells = _split(_uncommented(line), each)
            if {"x", "y"} <= {name.role[0] for name in map(words.heading, cells) if name}:
                if header is None or header.cells != cells:
                    header = Row(at, cells)
                break
    return header


def _check_title(above: list[tuple[int, str]], first: Row, separator: str, words: Vocabulary) -> None:
    """Names that we do not know may give another order or unit, so they are not passed over as a title."""
    for at, line in above[-1:]:
        cells = [cell for cell in _split(_uncommented(line), separator) if cell]
        names = separator != " " and not any(" " in cell or is_number(cell) for cell in cells)
        if len(cells) == len(first.cells) and (
            names or any(map(words.heading, cells)) or line.strip()[0] != "#"
        ):
            raise TrackError(
                f"the columns {line.strip()[:80]!r} are not known. Name them as in {words.usual}.",
                f"line {at}",
            )


def _counts_rows(rows: list[Row]) -> bool:
    first = rows[0].cells[0]
    return first in ("0", "1") and all(row.cells[0].isdecimal() for row in rows) and rows[1].cells[0] != first


def _with_header(header: Row, rows: list[Row], words: Vocabulary) -> Table:
    names = header.cells
    units = {}
    if all(words.unit(cell) or not cell.strip("-[]()") for cell in rows[0].cells):
        units, rows = dict(enumerate(map(words.unit, rows[0].cells))), rows[1:]
    if len(rows[0].cells) == len(names) + 1 and _counts_rows(rows):  # R leaves the index unnamed
        names = ["", *names]
    _check_lengths(rows, len(names))
    columns: dict[int, Heading] = {}
    for column, name in enumerate(map(words.heading, names)):
        if name and any(name.role == other.role for other in columns.values()):
            raise TrackError(f"two columns both give {name.role}. Remove one.", f"line {header.line}")
        if name:
            columns[column] = name._replace(unit=units.get(column) or name.unit)
    return Table(rows, columns)


def _without_header(rows: list[Row], words: Vocabulary) -> Table:
    rows = [row for row in rows if len(row.cells) > 1 or len(rows[0].cells) > 2 or is_number(row.cells[0])]
    count = sorted(len(row.cells) for row in rows)[len(rows) // 2]
    skipped = int(count > 2 and _counts_rows(rows))
    if count - skipped not in (2, 4):
        raise TrackError(
            f"without a header it is not clear what its {count} columns are. Add one, such as {words.usual}.",
            f"line {rows[0].line}",
        )
    _check_lengths(rows, count)
    roles = ("x", "y", "right", "left")[: count - skipped]
    return Table(rows, {column: Heading(role, 1.0) for column, role in enumerate(roles, skipped)})


def _check_lengths(rows: list[Row], count: int) -> None:
    for row in rows:
        if len(row.cells) > count:
            raise TrackError(
                f"it has {len(row.cells)} values for {count} columns. "
                "With decimal commas, separate the columns by semicolons.",
                f"line {row.line}",
            )


def _check_decimal_marks(table: Table) -> None:
    """Among decimal points, 1,234 may be a thousand and more; and the other way round."""
    cells = [(row.line, row.cell(column)) for row in table.rows for column in table.columns]
    rarer = min(([each for each in cells if mark in each[1]] for mark in ",."), key=len)
    for line, cell in rarer:
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell):
            raise TrackError(
                f"{cell} is ambiguous in a file with both decimal points and commas. "
                "Use one of them, and no thousands separator.",
                f"line {line}",
            )
