"""Our own format: a track as straights and arcs."""

import cmath
import math
import re
from typing import NamedTuple

import numpy as np

from viarace.model.readers.cells import number, plain
from viarace.model.readers.fitting import point_count
from viarace.model.readers.outline import Line, Outline, TrackError, check_count, coordinates

_FORMS = {
    "width": ("width METRES, or width LEFT RIGHT", (1, 2)),
    "start": ("start X Y DEGREES", (3,)),
    "straight": ("straight METRES", (1,)),
    "left": ("left DEGREES RADIUS", (2,)),
    "right": ("right DEGREES RADIUS", (2,)),
}
_CLOSING_GAP = 0.05  # widths; a smaller gap is rounding, and is spread over the lap
_CLOSING_ANGLE = math.radians(1)


class _Piece(NamedTuple):
    line: int
    length: float
    turn: float
    left: float  # the widths at its end
    right: float


def is_pieces(text: str) -> bool:
    return (
        re.search(r"^[ \t]*(straight[ \t]+\d|width[ \t]+\d)", text, re.MULTILINE | re.IGNORECASE) is not None
    )


def read_pieces(text: str, scale: float) -> Outline:
    start, heading, pieces = _parse(text, scale)
    lines, lengths, turns, left, right = np.array(pieces).T
    width = float(np.median(left + right))
    stations = np.concatenate([[0], np.cumsum(lengths)])
    headings = heading + np.cumsum(turns) - turns
    corners = start + np.concatenate([[0], np.cumsum(_chords(lengths, turns, headings))])
    gap, angle = corners[-1] - start, math.remainder(turns.sum(), math.tau)
    if abs(gap) > _CLOSING_GAP * width or abs(angle) > _CLOSING_ANGLE:
        ahead = -gap * cmath.exp(-1j * (heading + angle))
        raise TrackError(
            f"the track is an open loop: it ends at {coordinates(corners[-1])} with a gap of "
            f"{abs(gap):.3f} m, having turned {math.degrees(turns.sum()):.1f} degrees to the left in all. "
            f"The start lies {ahead.real:.3f} m ahead and {ahead.imag:.3f} m to the left.",
            f"line {pieces[-1].line}",
        )
    even = np.linspace(0, stations[-1], point_count(stations[-1], width), endpoint=False)
    piece = np.searchsorted(stations, even, side="right") - 1
    run = even - stations[piece]
    points = corners[piece] + _chords(run, turns[piece] * run / lengths[piece], headings[piece])
    line = Line(points - gap * even / stations[-1], numbers=lines[piece].astype(np.intp))
    left, right = (np.interp(even, stations, np.append(side[-1], side)) for side in (left, right))
    return Outline(line, left, right)


def _chords(lengths: np.ndarray, turns: np.ndarray, headings: np.ndarray) -> np.ndarray:
    return lengths * np.sinc(turns / math.tau) * np.exp(1j * (headings + turns / 2))


def _parse(text: str, scale: float) -> tuple[complex, float, list[_Piece]]:
    start, heading = 0j, 0.0
    widths: list[float] = []
    pieces: list[_Piece] = []
    lines = plain(text).split("\n")
    check_count(len(lines))
    for at, line in enumerate(lines, 1):
        if not (words := line.partition("#")[0].lower().split()):
            continue
        word, values = words[0], _values(words, at)
        if word == "width":
            widths = [scale * value / (3 - len(values)) for value in (values[0], values[-1])]
        elif word == "start":
            if pieces:
                raise TrackError("`start` belongs above the first piece.", f"line {at}")
            start, heading = scale * complex(*values[:2]), math.radians(values[2])
        elif not widths:
            raise TrackError("give a `width` above the first piece.", f"line {at}")
        elif word == "straight":
            pieces.append(_Piece(at, scale * values[0], 0.0, *widths))
        else:
            turn = math.radians(values[0])
            pieces.append(_Piece(at, scale * turn * values[1], turn if word == "left" else -turn, *widths))
    if not pieces:
        raise TrackError("it has no `straight`, `left` or `right` line.")
    return start, heading, pieces


def _values(words: list[str], at: int) -> list[float]:
    word, *cells = words
    if word not in _FORMS:
        raise TrackError(
            f"{word[:40]!r} is none of {', '.join(_FORMS)}. Start a comment with #.", f"line {at}"
        )
    form, counts = _FORMS[word]
    if len(cells) not in counts:
        raise TrackError(f"write it as: {form}.", f"line {at}")
    values = [number(cell, f"a value of `{word}`", at) for cell in cells]
    if word != "start" and min(values) <= 0:
        raise TrackError(f"the values of `{word}` must be above zero.", f"line {at}")
    return values
