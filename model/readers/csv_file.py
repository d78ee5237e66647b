"""Tracks as tables of text: a centre line with widths, or two walls."""

import logging
from pathlib import Path

import numpy as np

from viarace.model.readers.cells import number
from viarace.model.readers.columns import outline_from_columns
from viarace.model.readers.outline import Line, Outline, TrackError
from viarace.model.readers.table import USUAL_HEADER, Table, parse_table
from viarace.model.state import Floats
from viarace.model.support.errors import InputError
from viarace.model.support.storage import atomic_write
from viarace.model.track import Track


def read_csv(text: str, scale: float) -> Outline:
    table = parse_table(text)
    columns = {
        name.role: _numbers(table, column) * name.unit * scale
        for column, name in table.columns.items()
        if name.role != "wall"
    }
    lines = np.array([row.line for row in table.rows])
    if set(columns) != {"x", "y"}:
        return outline_from_columns(columns, lines, "line")
    from viarace.model.readers.corridor import between_walls  # imports SciPy, which is slow

    points = columns["x"] + 1j * columns["y"]
    labels = _wall_labels(table)
    first, second = (
        Line(points[rows], f"the {which} wall", lines[rows])
        for which, rows in (("first", labels == labels[0]), ("second", labels != labels[0]))
    )
    return between_walls(first, second)


def write_csv(track: Track, path: Path) -> None:
    """The four columns of TUM and F1TENTH, with every digit, so that they read back as the same track."""
    rows = np.column_stack([track.centre, track.right, track.left]).tolist()
    lines = [f"# {USUAL_HEADER}", *(",".join(map(repr, row)) for row in rows), ""]
    try:
        with atomic_write(path) as file:
            file.write("\n".join(lines).encode())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None
    if track.obstacles:
        logging.getLogger(__name__).warning("%s holds no obstacles; give them in track.obstacles.", path)


def _numbers(table: Table, column: int) -> Floats:
    role, rows = table.columns[column].role, table.rows
    count = len(rows)
    while "_" in role and count and not rows[count - 1].cell(column):  # one wall may end before the other
        count -= 1
    what = f"the {role} width" if role in ("left", "right") else role
    return np.array([number(row.cell(column), what, row.line) for row in rows[:count]])


def _wall_labels(table: Table) -> np.ndarray:
    """Which wall each row is on: by a column that says so, or else by the one break between the rows."""
    labelled = [column for column, name in table.columns.items() if name.role == "wall"]
    if labelled:
        labels = np.array([row.cell(labelled[0]).lower()[:40] for row in table.rows])
    else:
        strides = np.diff([row.line for row in table.rows])
        labels = np.concatenate([[0], np.cumsum(strides > strides.min())])
    if (count := len(set(labels))) != 2:
        raise TrackError(
            f"it has x and y without widths, in {count} group{'s' * (count > 1)} of rows. Add the columns "
            "w_tr_right_m and w_tr_left_m; or give two walls, told apart by a column `wall` or one empty row; "
            "or tag cones as blue and yellow."
        )
    return labels
