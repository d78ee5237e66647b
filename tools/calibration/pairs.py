"""A table of known points and, if they have been measured, where each was seen."""

import re
from pathlib import Path

import numpy as np

from viarace.model.readers.cells import is_number, number
from viarace.model.readers.outline import TrackError, naming
from viarace.model.readers.table import USUAL_HEADER, Table, parse_table
from viarace.model.state import Floats
from viarace.model.support.errors import InputError
from viarace.model.support.text import read_text

HEADER = "x,y,seen_x,seen_y"

# The seen columns are renamed to an outer wall's, so that the reader of track tables can parse the file.
_WALL = "_outer_"
_ROLES = {"x": "x", "y": "y", "x_outer": "seen_x", "y_outer": "seen_y"}
_PIXELS = re.compile(r"(?<=[xy])(_| ?[(\[])(px|pixels?)\b[)\]]?", re.IGNORECASE)  # unknown to that reader


def read_pairs(path: Path) -> tuple[Floats, Floats | None]:
    """The known points and the seen ones, each (n, 2)."""
    text = re.sub("(?i)seen", _WALL, _PIXELS.sub("", read_text(path)))
    with naming(path):
        try:
            values = _numbers(parse_table(text))
        except TrackError as error:
            cause = str(error).replace(USUAL_HEADER, HEADER).replace("A track's", "The")
            raise TrackError(cause.replace(_WALL, "seen"), error.where) from None
    if values is None:
        raise InputError(f"{path}: name its columns {HEADER}, or x,y to measure at the bench")
    return values[:, :2], values[:, 2:] if values.shape[1] > 2 else None


def as_table(known: Floats, seen: Floats) -> str:
    rows = (",".join(f"{value:.8g}" for value in row) for row in np.hstack([known, seen]))
    return "\n".join([HEADER, *rows])


def _numbers(table: Table) -> Floats | None:
    """None unless the header says which pair is which: swapped pairs would fit without any error showing."""
    columns = {heading.role: (at, heading.unit) for at, heading in table.columns.items()}
    roles = list(_ROLES)[: len(columns)]
    unnamed = [cell for at, cell in enumerate(table.rows[0].cells) if at not in table.columns]
    if len(roles) % 2 or set(roles) != set(columns) or (len(roles) == 2 and sum(map(is_number, unnamed)) > 1):
        return None
    named = [(_ROLES[role], *columns[role]) for role in roles]
    return np.array(
        [[number(row.cell(at), name, row.line) * unit for name, at, unit in named] for row in table.rows]
    )
