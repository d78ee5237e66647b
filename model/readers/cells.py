"""Numbers and column names, as people and spreadsheets write them."""

import re
import unicodedata
from typing import NamedTuple

from viarace.model.readers.outline import MAX_NUMBER, TrackError

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("cm", "centimetres", "centimeters"), 0.01),
    **dict.fromkeys(("mm", "millimetres", "millimeters"), 0.001),
}
_FILLERS = {"tr", "track", "pos", "position", "c", "centre", "center", "ref", "bound", "boundary", "wall"}
_SYNONYMS = {"w": "width", "l": "left", "r": "right", "i": "inner", "o": "outer", "side": "wall"}
SIDES = ("left", "right", "inner", "outer")
_ROLES = {
    **{frozenset([word]): word for word in ("x", "y", "width", "wall", "left", "right")},
    **{frozenset(["width", side]): side for side in ("left", "right")},
    **{frozenset([axis, side]): f"{axis}_{side}" for axis in "xy" for side in SIDES},
}


class Heading(NamedTuple):
    """`role` is x, y, width, left, right, wall, or an axis and a side such as x_inner."""

    role: str
    unit: float  # m


def plain(text: str) -> str:
    """Without the look-alike signs, spaces and digits of word processors."""
    if text.isascii():
        return text
    text = re.sub(r"[\u200b-\u200f\u2060]", "", unicodedata.normalize("NFKC", text))
    return re.sub(r"[\u2010-\u2013\u2212]", "-", text)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def number(cell: str, what: str, line: int) -> float:
    if not is_number(cell):
        found = f"{cell[:40]!r}, which is not a plain number" if cell else "missing"
        raise TrackError(f"{what} is {found}.", f"line {line}")
    value = float(cell.replace(",", "."))
    if not abs(value) < MAX_NUMBER:
        raise TrackError(f"{what} is {cell[:40]}. Correct it or remove the line.", f"line {line}")
    return value


def unit(cell: str) -> float | None:
    return _UNITS.get(cell.strip("()[] ").lower())


def heading(cell: str) -> Heading | None:
    """What a name such as `w_tr_right_m`, `X (mm)` or `leftWidth` stands for."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
    size = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else 1.0
    if len(words) == 1 and re.fullmatch(r"[xyw][lrio]", words[0]):
        words = list(words[0])
    words = [word for word in words if word not in _FILLERS] or words
    role = _ROLES.get(frozenset(_SYNONYMS.get(word, word) for word in words))
    return Heading(role, size) if role else None
