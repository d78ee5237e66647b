"""How a file was read, for the user to check. Readers fill it as they go, so a refusal can be drawn too."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viarace.model.loops import Points


class Backdrop(NamedTuple):
    """The user's image. Row 0 is its bottom row."""

    shades: NDArray[np.uint8]
    corner: complex  # of the first pixel, m
    step: complex  # from one column to the next, m


def _nowhere() -> Points:
    return np.zeros(0, dtype=complex)


@dataclass
class Sketch:
    summary: str = ""  # what the file was found to hold
    notes: list[str] = field(default_factory=list)  # what was ignored, assumed or chosen
    backdrop: Backdrop | None = None
    cones: dict[str, Points] = field(default_factory=dict)  # by colour
    ignored: Points = field(default_factory=_nowhere)
    closed: Points = field(default_factory=_nowhere)  # (n, 2): the ends of gaps that were taken as wall
    narrowest: Points | None = None  # the two ends of the narrowest gap, if the widths do not tell
    fault: complex | None = None  # the place that a refusal names
