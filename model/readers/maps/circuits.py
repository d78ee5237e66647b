"""The loops that a map allows, and the likeliest of them.

A loop is known by its infield: a connected set of walls, which it separates from all the others.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from viarace.model.loops import Indices
from viarace.model.readers.maps.layout import Layout
from viarace.model.readers.maps.passages import SURROUND, Flags, Passages, cells_between, linked

_MOST_WALLS = 32  # of more, those with the narrowest gaps are taken as one
_BREADTH = 12  # infields of each size that are grown further
_ROOMY = 0.7  # lane widths: each narrower gap makes a loop less likely
_LEAST_EXTENT = 0.2  # of the map's
_ORIGIN_APART, _ORIGIN_SHARED = 0.2, 0.85  # of the best score, for a loop through the origin to be preferred


class Circuit(NamedTuple):
    infield: Flags  # for each piece
    loop: Passages
    choices: int  # how many loops the map allows


class _Loop(NamedTuple):
    passed: int  # of the user's points
    score: float
    length: float
    walled: bool


def choose_circuit(
    layout: Layout,
    walls: Flags,
    joined: Indices,
    points: Sequence[complex],
    origin: complex,
    forgiving: bool = False,
) -> Circuit | None:
    """The loop passes all of `points`, and between none of the (n, 2) `joined` pieces.

    With `forgiving`, its narrowest gap does not count against it.
    """
    passages = layout.passages_between(walls)
    nodes = _number_walls(passages, walls, linked(layout.count, joined))
    graph = _Graph(layout, passages, nodes, forgiving)
    wanted = [_nearest_pair(layout, passages, nodes, point) for point in points]
    if None in wanted:
        return None
    found = graph.search([pair for pair in wanted if pair])
    loops = {
        inside: loop
        for inside, loop in found.items()
        if loop.passed == len(points) and (points or loop.walled)
    }
    if not loops:
        return None
    best = max(loops, key=lambda inside: loops[inside].score)
    # A map's origin is where the car stood when mapping began.
    if not points and (pair := _nearest_pair(layout, passages, nodes, origin, in_lane=True)):
        through = [inside for inside in loops if len(inside & set(pair)) == 1]
        other = max(through, key=lambda inside: loops[inside].score, default=best)
        share = _ORIGIN_SHARED if (graph.cut(best) & graph.cut(other)).any() else _ORIGIN_APART
        best = other if loops[other].score >= share * loops[best].score else best
    infield = np.isin(nodes, list(best))
    loop = passages.only(infield[passages.pieces].sum(axis=1) == 1)
    extent = math.hypot(np.ptp(loop.middles.real), np.ptp(loop.middles.imag))
    if not points and extent < _LEAST_EXTENT * math.hypot(*layout.labels.shape) and graph.is_obstacle(best):
        return None
    return Circuit(infield, loop, len(loops))


def _number_walls(passages: Passages, walls: Flags, groups: Indices) -> Indices:
    """Each piece's node: 0 for the surround, and -1 for an obstacle."""
    sets = DisjointSet(groups[walls].tolist())
    for one, other in groups[passages.narrowest().pieces].tolist():
        if sets.n_subsets > _MOST_WALLS:
            sets.merge(one, other)
    numbers: dict[int, int] = {}
    nodes = np.full(len(walls), -1)
    nodes[walls] = [numbers.setdefault(sets[group], len(numbers)) for group in groups[walls].tolist()]
    assert nodes[SURROUND] == 0
    return nodes


def _nearest_pair(
    layout: Layout, passages: Passages, nodes: Indices, point: complex, in_lane: bool = False
) -> tuple[int, int] | None:
    """The walls on either side of the nearest passage that can be seen from `point`."""
    height, width = layout.labels.shape
    if not (0 <= point.real <= width - 1 and 0 <= point.imag <= height - 1):
        return None
    pairs, distances = nodes[passages.pieces], np.abs(passages.middles - point)
    near = np.flatnonzero(
        (pairs[:, 0] != pairs[:, 1]) & (distances < passages.widths * (0.75 if in_lane else 1.5))
    )
    for row in near[np.argsort(distances[near])][:: max(len(near) // 200, 1)]:
        if (nodes[layout.labels[cells_between(point, passages.middles[row])]] < 0).all():
            return pairs[row, 0], pairs[row, 1]
    return None


class _Graph:
    """Walls as nodes, with sums over the passages between each two."""

    def __init__(self, layout: Layout, passages: Passages, nodes: Indices, forgiving: bool) -> None:
        self._forgiving = forgiving
        self._count = count = nodes.max() + 1
        one, other = nodes[passages.pieces].T
        logs = np.log(passages.widths)
        sums = np.array(
            [
                np.bincount(one * count + other, passages.lengths * each, count**2).reshape(count, count)
                for each in (1.0, layout.walled(passages), logs, logs**2)
            ]
        )
        gaps = np.full((count, count), np.inf)
        np.minimum.at(gaps, (one, other), passages.gaps)
        roomy = _ROOMY * min(layout.lane_width, max(layout.labels.shape))
        pinches = 0.75 * np.log(np.clip(np.minimum(gaps, gaps.T) / roomy, 0.01, 1))
        self._sums = np.concatenate([sums + sums.transpose(0, 2, 1), pinches[None]])
        self._adjacent = (self._sums[0] > 0) & ~np.eye(count, dtype=bool)
        self._neighbours = [set(np.flatnonzero(row).tolist()) for row in self._adjacent]
        self._rounds = (self._sums[1] * self._adjacent).sum(axis=1)  # the walled length round each node
        self._widest = math.tau * layout.lane_width

    def cut(self, inside: frozenset[int]) -> Flags:
        """(nodes, nodes): the passages that the loop runs along."""
        flags = np.zeros(self._count, dtype=bool)
        flags[list(inside)] = True
        return (flags[:, None] != flags) & self._adjacent

    def is_obstacle(self, inside: frozenset[int]) -> bool:
        """Whether the loop is hardly longer than a ring round a post."""
        return bool(self._sums[0, self.cut(inside)].sum() / 2 < self._widest)

    def search(self, wanted: list[tuple[int, int]]) -> dict[frozenset[int], _Loop]:
        """Grows infields wall by wall, from the most promising of each size."""
        found: dict[frozenset[int], _Loop] = {}
        fresh = {self._filled({node}) for node in range(1, self._count)}
        while fresh:
            found |= {inside: self._judge(inside, wanted) for inside in sorted(fresh, key=sorted)}
            kept = sorted(fresh, key=found.__getitem__)[-_BREADTH:]
            fresh = {
                self._filled(inside | {node})
                for inside in kept
                for node in set().union(*(self._neighbours[each] for each in inside)) - inside - {0}
            } - found.keys()
        return found

    def _filled(self, inside: frozenset[int] | set[int]) -> frozenset[int]:
        """With all that these walls enclose."""
        outside, pending = {0}, [0]
        while pending:
            reached = self._neighbours[pending.pop()] - outside - inside
            outside |= reached
            pending += reached
        return frozenset(range(self._count)) - outside

    def _judge(self, inside: frozenset[int], wanted: list[tuple[int, int]]) -> _Loop:
        """A likely circuit is long, has walls on both sides and an even width, and holds no other circuit."""
        cut = self.cut(inside)
        length, walled, logs, squares, pinches = self._sums[:, cut].sum(axis=1) / 2
        pinches -= self._sums[-1, cut].min() if self._forgiving else 0.0
        spread = math.sqrt(max(squares / length - (logs / length) ** 2, 0.0))
        enclosed = max((self._rounds[node] for node in inside if not cut[node].any()), default=0.0)
        score = walled * math.exp(pinches - spread) * (0.4 if enclosed > 0.5 * length else 1.0)
        return _Loop(
            sum(bool(cut[pair]) for pair in wanted), score + 1e-6 * length, length, walled > length / 2
        )
