"""The Voronoi diagram of a map's pieces: the ways through its free space, and how wide each is.

A piece is a connected set of cells that are not free. Piece 1 surrounds the map.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from viarace.model.loops import Indices, Points
from viarace.model.state import Floats

Mask = NDArray[np.bool_]  # (rows, columns)
Flags = NDArray[np.bool_]
Labels = NDArray[np.int32]  # (rows, columns): each cell's piece, or 0
SURROUND = 1


class Passages(NamedTuple):
    """One row for each step along the lines that lie midway between two pieces."""

    pieces: Indices  # (n, 2)
    ends: Points  # (n, 2): the nearest cell of each
    middles: Points
    lengths: Floats

    @property
    def gaps(self) -> Floats:
        return np.abs(self.ends[:, 0] - self.ends[:, 1]) - 1

    @property
    def widths(self) -> Floats:
        return np.abs(self.ends - self.middles[:, None]).sum(axis=1)

    def only(self, rows: Indices | Flags) -> Self:
        return type(self)(self.pieces[rows], self.ends[rows], self.middles[rows], self.lengths[rows])

    def narrowest(self) -> Self:
        """One row for each pair of neighbouring pieces, the narrowest first."""
        order = np.argsort(self.gaps + self.widths / 1000, kind="stable")
        pairs = np.sort(self.pieces[order], axis=1) @ np.array([1 << 32, 1])
        return self.only(order[np.sort(np.unique(pairs, return_index=True)[1])])


def label_pieces(solid: Mask) -> tuple[Labels, int]:
    """With one more than the highest label. Cells that meet at a corner are joined."""
    labels, count = ndimage.label(solid, np.ones((3, 3)))
    return labels, count + 1


def find_passages(labels: Labels) -> Passages:
    nearest = ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    owners = labels[nearest[0], nearest[1]]
    found = []
    for up, right, differs in ((1, 0, owners[1:] != owners[:-1]), (0, 1, owners[:, 1:] != owners[:, :-1])):
        rows, columns = (
            part[:, None] + [0, step] for part, step in zip(np.nonzero(differs), (up, right), strict=True)
        )
        ends = nearest[1, rows, columns] + 1j * nearest[0, rows, columns]
        found.append((owners[rows, columns].astype(np.intp), ends, (columns + 1j * rows).mean(axis=1)))
    pieces, ends, middles = map(np.concatenate, zip(*found, strict=True))
    across = ends[:, 0] - ends[:, 1]  # a slanted line is a staircase of more steps than its length
    return Passages(pieces, ends, middles, np.abs(across) / (np.abs(across.real) + np.abs(across.imag)))


def linked(count: int, pairs: Indices) -> Indices:
    """A group number for each of `count` things, of which (n, 2) pairs belong together."""
    graph = sparse.coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def cells_of(points: Points) -> tuple[Indices, Indices]:
    """Rows and columns, to index a map with."""
    return np.rint(points.imag).astype(np.intp), np.rint(points.real).astype(np.intp)


def cells_between(start: complex, end: complex) -> tuple[Indices, Indices]:
    return cells_of(np.linspace(start, end, 2 * int(abs(end - start)) + 2, dtype=np.complex128))
