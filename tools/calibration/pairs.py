"""A table of known points and, if they have been measured, where each was seen."""

import re
from pathlib import Path

import numpy as np

from model.errors import InputError
from model.readers.cells import number
from model.readers.outline import TrackError, naming
from model.readers.table import USUAL_HEADER, parse_table
from model.state import Floats
from model.text import read_text

HEADER = "x,y,seen_x,seen_y"

# The reader of track tables knows a second pair of coordinates as a wall's, so the seen ones pass for that.
_WALL = "_outer_"
_LAYOUTS = (
    ("x", "y"),
    ("x", "y", "x_outer", "y_outer"),
    ("x", "y", "right", "left"),
)  # the last has no header


def read_pairs(path: Path) -> tuple[Floats, Floats | None]:
    """The known points and the seen ones, each (n, 2)."""
    text = read_text(path)
    with naming(path):
        try:
            table = parse_table(re.sub("(?i)seen", _WALL, text))
        except TrackError as error:
            cause = (
                str(error).replace(USUAL_HEADER, HEADER).replace("A track's", "The").replace(_WALL, "seen")
            )
            raise TrackError(cause, error.where) from None
        columns = {heading.role: (at, heading.unit) for at, heading in table.columns.items()}
        layout = next((roles for roles in _LAYOUTS if set(roles) == set(columns)), None)
        if layout is None or (len(layout) == 2 and len(table.rows[0].cells) > 3):
            raise InputError(f"{path}: name its columns {HEADER}, or x,y to measure at the bench")
        names = dict(zip(HEADER.split(","), map(columns.__getitem__, layout), strict=False))
        values = np.array(
            [
                [number(row.cell(at), name, row.line) * unit for name, (at, unit) in names.items()]
                for row in table.rows
            ]
        )
    return values[:, :2], values[:, 2:] if len(layout) > 2 else None


def as_table(known: Floats, seen: Floats) -> str:
    rows = (",".join(f"{value:.8g}" for value in row) for row in np.hstack([known, seen]))
    return "\n".join([HEADER, *rows])
