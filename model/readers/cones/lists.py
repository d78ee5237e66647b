"""Cone lists as tables (EUFS, FSDS) and as YAML (FSSIM)."""

import re
from typing import Any, NamedTuple

import numpy as np

from viarace.model.loops import Points
from viarace.model.readers.cells import Heading, heading, is_number, number, plain, unit
from viarace.model.readers.outline import TrackError
from viarace.model.readers.table import Row, Table, Vocabulary, parse_table

MAX_CONES = 5_000
SIDES = {"blue": "left", "yellow": "right"}

_KINDS = {
    **dict.fromkeys(("blue", "left", "b"), "blue"),
    **dict.fromkeys(("yellow", "right", "y"), "yellow"),
    **dict.fromkeys(("big orange", "large orange"), "big orange"),
    **dict.fromkeys(("orange", "orange small"), "orange"),
    **dict.fromkeys(("unknown", "color unknown", "colour unknown"), "unknown"),
    **dict.fromkeys(("car start", "start"), "start"),
    "midpoint": "midpoint",
}
YAML_LISTS = {
    "cones_left": "blue",
    "cones_right": "yellow",
    "cones_orange": "orange",
    "cones_orange_big": "big orange",
}
_YAML_STARTS = ("starting_pose_cg", "starting_pose_front_wing", "starting_pose")


class Cones(NamedTuple):
    by_colour: dict[str, Points]
    start: complex | None  # where the file puts the car


def is_cone_table(text: str) -> bool:
    """Whether rows are tagged with the sides' colours, unless a column `wall` gives two walls in order."""
    rows = [line for line in text.lower().split("\n") if re.search(r"\d", line) and line.lstrip()[0] != "#"]
    tagged = sum(bool(re.search("blue|yellow", row)) for row in rows)
    cells = re.split(r"""[\s,;|"']+""", text[:2000].lower())
    named = any(cell in ("tag", "cone_type", "color", "colour") for cell in cells)
    sided = named and sum(bool(re.search(r"left|right|\b[by]\b", row)) for row in rows) > len(rows) / 2
    walls = not named and any(cell in ("wall", "side") for cell in cells)
    return (tagged > max(len(rows) / 4, 1) or sided) and not walls


def read_cone_table(text: str, scale: float) -> Cones:
    if (count := len(set(text.split("\n")))) > 2 * MAX_CONES:  # before the slow part; midpoints are rows too
        raise TrackError(f"it has {count:,} rows, and the limit is {MAX_CONES:,} cones.")
    table = parse_table(text, Vocabulary(heading, unit, "tag,x,y", _without_header))
    columns = {name.role: (column, name.unit) for column, name in table.columns.items()}
    if not {"x", "y"} <= set(columns):
        raise TrackError("a list of cones needs the columns tag, x and y.")
    tags = _tag_column(table.rows)
    found: dict[str, list[complex]] = {}
    for row in table.rows:
        if (kind := _kind(row.cell(tags))) is None:
            raise TrackError(
                f"{row.cell(tags)[:40]!r} is not a cone's colour. Use blue, yellow, orange, big_orange or unknown.",
                f"line {row.line}",
            )
        x, y = (number(row.cell(columns[axis][0]), axis, row.line) * columns[axis][1] for axis in "xy")
        found.setdefault(kind, []).append(scale * complex(x, y))
    found.pop("midpoint", None)
    start = found.pop("start", [None])[0]
    return Cones({kind: np.array(points) for kind, points in found.items()}, start)


def read_cone_lists(values: dict[str, Any], scale: float) -> Cones | None:
    """From a YAML file's values; None if they have no such lists."""
    if not set(YAML_LISTS) & set(values):
        return None
    found = {}
    for key, kind in YAML_LISTS.items():
        if not isinstance(entries := values.get(key) or [], list):
            raise TrackError("it should be a list of [x, y] pairs.", f"key {key}")
        points = [read_point(entry, f"key {key}, cone {count}", 2) for count, entry in enumerate(entries, 1)]
        found[kind] = scale * np.array(points, dtype=complex)
    starts = [scale * read_point(values[key], f"key {key}", 3) for key in _YAML_STARTS if values.get(key)]
    return Cones(found, starts[0] if starts else None)


def read_point(entry: Any, where: str, most: int) -> complex:
    if isinstance(entry, dict):
        named = {key.lower(): value for key, value in entry.items()}
        entry = [named.get("x"), named.get("y")]
    if not (isinstance(entry, list) and all(isinstance(each, str) for each in entry) and len(entry) >= 2):
        raise TrackError("it should be a pair [x, y].", where)
    if len(entry) > most and (len(entry) > 3 or not any("." in each for each in entry)):
        raise TrackError(f"it has {len(entry)} values for x and y. Write decimals with a point.", where)
    try:
        return complex(*(number(plain(cell), axis, 0) for cell, axis in zip(entry, "xy", strict=False)))
    except TrackError as error:
        raise TrackError(str(error), where) from None


def _kind(tag: str) -> str | None:
    """What a tag such as `Blue`, `big_orange` or `OrangeBigCone` stands for."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tag).lower())
    return _KINDS.get(" ".join(sorted(set(words) - {"cone", "cones"})))


def _tag_column(rows: list[Row]) -> int:
    columns = range(max(len(row.cells) for row in rows))
    return max(columns, key=lambda column: sum(_kind(row.cell(column)) is not None for row in rows[:200]))


def _without_header(rows: list[Row]) -> Table:
    """The two numbers after the tag, or else the two before it."""
    tags = _tag_column(rows)
    first = tags + 1 if tags < 2 else tags - 2
    counts = [len(row.cells) for row in rows]
    whole = all(cell.lstrip("+-").isdecimal() for row in rows for cell in row.cells if is_number(cell))
    if (
        tags > 3
        or (tags == 3 and not whole and not rows[0].cells[0].isdecimal())
        or (whole and max(counts) > 4)
    ):
        raise TrackError(
            "without a header it is not clear which columns are x and y. Add one, such as tag,x,y; "
            "with decimal commas, separate the columns by semicolons.",
            f"line {rows[0].line}",
        )
    return Table(rows, {first: Heading("x", 1.0), first + 1: Heading("y", 1.0)})
