"""Sorts a map's pieces into walls, which shape the circuit, and obstacles, which stand in its lane.

A piece's extent is the diagonal of its bounding box. An island is any piece but the surround.
"""

import numpy as np
from scipy import ndimage

from viarace.model.loops import Indices, Points
from viarace.model.readers.maps.passages import (
    SURROUND,
    Flags,
    Labels,
    Passages,
    cells_of,
    find_passages,
    linked,
)
from viarace.model.state import Floats

_MAJOR = 0.3  # of the largest island's extent: the lane's width is measured between such pieces
_ROW_GAP = 1 / 3  # lane widths between the posts of a row that stands for a wall
_THIN = 0.15  # a wall's area is less than this, times its extent squared
_HUGGING, _HUGGING_BLOCK = (
    0.55,
    0.75,
)  # lane widths from a wall within which a thin or a solid piece is an obstacle
_LONGEST_DIVIDER = 4.0  # lane widths, for a wall that may be passed on either side
_SHORT_CUT = 1.5  # times shorter than the other way round a wall
_LONGEST_BREAK = 0.6  # lane widths between the parts of a broken wall
_STRAIGHT = 0.25  # the most breadth of pieces that stand in line, over their length
_LEAST_INFIELD = 0.2  # of the map's extent: the largest island is then a wall, however wide the lane


class Layout:
    def __init__(self, labels: Labels, image_edge: Flags) -> None:
        """`image_edge` tells which of the bottom, top, left and right borders are only the end of the image."""
        self.labels, self._image_edge = labels, image_edge
        boxes = [(0, 0, 0, 0)] + [(x.start, y.start, x.stop, y.stop) for y, x in ndimage.find_objects(labels)]
        self._boxes, self.count = np.array(boxes), len(boxes)
        self._extents = self._group_extents(np.arange(self.count))
        self._areas = np.bincount(labels.ravel())
        self._far: dict[bytes, Floats] = {}
        passages = find_passages(labels)
        self.gaps = passages.narrowest()
        self._known = {(np.arange(self.count) > 0).tobytes(): passages}
        major = self._extents >= _MAJOR * self._extents[SURROUND + 1 :].max(initial=0)
        lanes = major[passages.pieces].all(axis=1) & self.walled(passages)
        self.lane_width = float(np.median(passages.widths[lanes])) if lanes.any() else np.inf
        self._broken = self._broken_walls()

    def walled(self, passages: Passages) -> Flags:
        """Whether each has something on both sides, and not the image's edge."""
        rows, columns, (height, width) = passages.ends.imag, passages.ends.real, self.labels.shape
        borders = np.stack([rows == 0, rows == height - 1, columns == 0, columns == width - 1])
        return borders[self._image_edge].sum(axis=(0, 2)) == 0

    def find_walls(self, passable: float, rows_count: bool) -> tuple[Flags, Indices]:
        """Whether each piece is a wall or part of one, and the (n, 2) pairs that make one wall together."""
        pairs, gaps, lane = self.gaps.pieces, self.gaps.gaps, self.lane_width
        small = self._extents < lane / 2
        among_small = small[pairs].all(axis=1)
        joined = among_small & (gaps < passable)
        if rows_count:
            close = among_small & (gaps < _ROW_GAP * lane)
            joined |= close & self._in_rows(linked(self.count, pairs[close]), lane)[pairs[:, 0]]
        groups = linked(self.count, pairs[joined])
        extents = self._group_extents(groups)
        thin = (np.bincount(groups, self._areas)[groups] < _THIN * extents**2) & (
            (np.bincount(groups)[groups] == 1) | self._in_rows(groups, lane / 2)
        )
        walls = (extents > np.where(thin, 0.5, 1.0) * lane) | self._broken
        largest = extents == extents[SURROUND + 1 :].max(initial=0)
        main = (np.arange(self.count) == SURROUND) | largest & (
            (extents > lane) | (extents > _LEAST_INFIELD * extents[SURROUND])
        )
        walls[0] = main[0] = False
        if (walls & ~main).any():
            # No point of a lane is over half its width from a wall, so only a piece further out divides two lanes.
            out = self._standing_out(main) > np.where(thin | self._broken, _HUGGING, _HUGGING_BLOCK) * lane
            walls &= np.bincount(groups, out)[groups] > 0
        return walls | main, pairs[joined]

    def _broken_walls(self) -> Flags:
        """Whether each piece is part of a thin wall with gaps, however short it is itself."""
        lane, gaps = min(self.lane_width, max(self.labels.shape)), self.gaps
        shorter = self._extents[gaps.pieces].min(axis=1)
        thin = (self._areas < _THIN * self._extents**2)[gaps.pieces].any(axis=1)
        near = gaps.only(
            thin & (gaps.gaps < np.minimum(_LONGEST_BREAK * lane, 2 * shorter)) & (shorter > lane / 8)
        )
        in_line = [self._in_line(*each, round(lane / 2)) for each in zip(near.pieces, near.ends, strict=True)]
        lines = linked(self.count, near.pieces[np.array(in_line, dtype=bool)])
        return (np.bincount(lines)[lines] > 1) & (self._group_extents(lines) > lane)

    def _in_line(self, pieces: Indices, ends: Points, reach: int) -> bool:
        """Whether two pieces meet end to end, judged within `reach` of the gap between their `ends`."""
        parts = []
        for piece, row, column in zip(pieces, *cells_of(ends), strict=True):
            corner = np.maximum([row - reach, column - reach], 0)
            window = self.labels[corner[0] : row + reach + 1, corner[1] : column + reach + 1]
            parts.append(np.argwhere(window == piece) + corner)
        cells = np.vstack(parts)
        (across, along), axes = np.linalg.eigh(np.cov(cells.T))
        first, second = sorted((part @ axes[:, 1] for part in parts), key=np.mean)
        return bool(across < _STRAIGHT**2 * along and first.max() < second.min() + 2)

    def _standing_out(self, main: Flags) -> Floats:
        """How far each piece reaches from the `main` walls."""
        if (key := main.tobytes()) not in self._far:
            cells, self._far[key] = ~main[self.labels], np.zeros(self.count)
            others = cells & (self.labels > 0)
            np.maximum.at(self._far[key], self.labels[others], ndimage.distance_transform_edt(cells)[others])
        return self._far[key]

    def passed_either_way(self, walls: Flags, joined: Indices, infield: Flags) -> Flags:
        """The short walls that stand along a lane, so that neither side of them is a short cut."""
        groups, passages = linked(self.count, joined), self.passages_between(walls)
        own, facing = groups[passages.pieces], infield[passages.pieces[:, ::-1]]
        lengths = (passages.lengths * (own[:, 0] != own[:, 1]))[:, None]
        inner, outer = (
            np.bincount(own.ravel(), (lengths * side).ravel(), self.count)[groups]
            for side in (facing, ~facing)
        )
        extents = self._group_extents(groups)
        short = extents < min(_LONGEST_DIVIDER * self.lane_width, extents[infield].max())
        return (
            walls & short & ~self._broken & (np.maximum(inner, outer) < _SHORT_CUT * np.minimum(inner, outer))
        )

    def passages_between(self, walls: Flags) -> Passages:
        if (key := walls.tobytes()) not in self._known:
            self._known[key] = find_passages(self.labels * walls[self.labels])
        return self._known[key]

    def _in_rows(self, groups: Indices, shortest: float) -> Flags:
        """Whether each piece's group is a long line of three or more, with no breadth to speak of."""
        centres, rows = (self._boxes[:, :2] + self._boxes[:, 2:]) / 2, np.zeros(self.count, dtype=bool)
        long = self._group_extents(groups) > shortest
        for group in np.flatnonzero(np.bincount(groups[long]) >= 3):
            members = centres[groups == group]
            along, across = np.linalg.svd(members - members.mean(axis=0), compute_uv=False)
            rows[groups == group] = across < along / 8
        return rows

    def _group_extents(self, groups: Indices) -> Floats:
        """For each piece, the diagonal of the box round its group."""
        low, high = np.full((self.count, 2), max(self.labels.shape)), np.zeros((self.count, 2), dtype=int)
        np.minimum.at(low, groups, self._boxes[:, :2])
        np.maximum.at(high, groups, self._boxes[:, 2:])
        return np.hypot(*(high - low)[groups].T)
