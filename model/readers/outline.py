"""What every reader hands on: the points of a file, and where in the file each came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viarace.model.loops import Points
from viarace.model.obstacles import Obstacle
from viarace.model.state import Floats
from viarace.model.support.errors import InputError

MAX_POINTS = 200_000  # in one line of a file
MAX_NUMBER = 1e10  # above any map coordinate, even in millimetres


@dataclass(frozen=True)
class Place:
    """A position in words, which a picture can also mark."""

    words: str
    point: complex

    def __str__(self) -> str:
        return self.words


class TrackError(InputError):
    """A fault in a track. `naming` adds the file."""

    def __init__(self, cause: str, where: str | Place = "") -> None:
        super().__init__(cause)
        self.where = where


@contextmanager
def naming(source: object) -> Iterator[None]:
    try:
        yield
    except TrackError as error:
        raise InputError(f"{source}{', ' if error.where else ''}{error.where}: {error}") from None


@dataclass(frozen=True)
class Line:
    """Points in metres, in the file's order."""

    points: Points
    name: str = "the centre line"
    numbers: NDArray[np.intp] | None = None  # of each point's line in the file, or its place in a list
    counted: str = "line"

    def where(self, point: complex) -> Place:
        """A position in words, with the part of the file that lies nearest to it."""
        if self.numbers is None:
            return at(point)
        number = self.numbers[np.abs(self.points - point).argmin()]
        return Place(f"{self.counted} {number}, {at(point)}", point)


@dataclass(frozen=True)
class Outline:
    """A centre line with a width to each side, still as rough or coarse as its file."""

    centre: Line
    left: Floats
    right: Floats
    obstacles: tuple[Obstacle, ...] = ()
    walls: tuple[Points, Points] | None = None  # the true ones, if they are known; in any order and direction


def at(point: complex) -> Place:
    return Place(f"at {coordinates(point)}", point)


def coordinates(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag:.2f})"


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise TrackError(
            f"it has {count:,} points, and the limit is {MAX_POINTS:,}. "
            f"Keep one in every {-(-count // MAX_POINTS)}."
        )
