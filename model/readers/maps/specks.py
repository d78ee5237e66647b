"""Tells a scanner's stray returns from things that stand on the floor."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from viarace.model.readers.maps.passages import Flags, Mask, label_pieces, linked

_CLUMP = 1.5  # times a full speck's area, for specks that happen to touch
_LINK = 3.2  # cells between the dots of a wall that was seen only in part
_SHORTEST_ROW = 10  # cells
_ECHO = 6  # cells from a wall within which a row of dots is only its ragged edge


def find_specks(free: Mask, occupied: Mask, size: float, car_width: float) -> Mask:
    """The cells of each lone spot up to `size` across, and of short, thin streaks of unknown cells."""
    labels, count = label_pieces(~free)
    rows, columns = np.nonzero(
        (np.bincount(labels.ravel()) <= max(_CLUMP * size**2, 4 * car_width))[labels] & ~free
    )
    owners, places = labels[rows, columns], np.column_stack([columns, rows])
    low, high = np.full((count, 2), max(free.shape)), np.full((count, 2), -1)
    np.minimum.at(low, owners, places)
    np.maximum.at(high, owners, places)
    spans, cells = (high - low).max(axis=1) + 1, np.bincount(owners, minlength=count)
    unknown = np.bincount(owners, occupied[rows, columns], count) == 0
    streaks = unknown & (cells <= 2 * spans) & (spans <= 2 * car_width) & (size > 0)
    specks = (cells > 0) & ((spans <= 2 * size) & (cells <= _CLUMP * size**2) | streaks)
    specks[labels[0, 0]] = False
    dots = np.flatnonzero(specks & ~unknown)
    specks[dots[_dotted_walls((low + high)[dots] // 2, ~free & ~specks[labels], car_width)]] = False
    return specks[labels]


def _dotted_walls(dots: np.ndarray, solid: Mask, car_width: float) -> Flags:
    """Which of (n, 2) dots stand in a long row that leads away from the solid walls."""
    if not len(dots):
        return np.zeros(0, dtype=bool)
    rows = linked(len(dots), KDTree(dots).query_pairs(_LINK, output_type="ndarray"))
    low, high = np.full((len(dots), 2), max(solid.shape)), np.zeros((len(dots), 2), dtype=int)
    np.minimum.at(low, rows, dots)
    np.maximum.at(high, rows, dots)
    long = (np.hypot(*(high - low).T) >= max(_SHORTEST_ROW, 2 * car_width))[rows]
    if not long.any():
        return long
    near = ndimage.maximum_filter(solid, 2 * round(max(_ECHO, car_width)) + 1)[dots[:, 1], dots[:, 0]]
    return long & (np.bincount(rows, ~near) > 0)[rows]
