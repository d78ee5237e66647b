"""Finds each body's pattern of markers among bright spots. Points are complex numbers on the track."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from viarace.drivers.cameras.rigid import Points, fit_rigid, placed
from viarace.drivers.settings import PATTERN_TOLERANCE, Point
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

PROOF = 3  # markers that identify a body by themselves; two only follow one that was just seen
MEMORY = 25  # frames for which a body may be followed without that proof
MAX_SHIFT = 2.0  # spans of its pattern, and
MAX_TURN = 0.5  # rad, that a followed body may move between sightings
CLEARLY_BETTER = 3.0  # the ratio of residuals that settles a tie
NOISE = 0.1  # of the tolerance: residuals below this are all alike


class _Match(NamedTuple):
    pose: Pose
    spots: list[int]
    residual: float


class _Pattern:
    def __init__(self, markers: Sequence[Point]) -> None:
        self.markers = np.array([complex(*marker) for marker in markers])
        self.span = float(np.abs(self.markers[:, None] - self.markers).max())
        self.tolerance = PATTERN_TOLERANCE * self.span
        self._pairs = np.array(list(itertools.combinations(self.markers, 2))).T
        self._last: Pose | None = None
        self._unproven = 0  # frames

    def matches(self, spots: Points) -> list[_Match]:
        """All the ways in which the greatest number of markers can lie on spots."""
        first, second = self._pairs
        gaps = spots - spots[:, None]
        alike = np.abs(np.abs(gaps) - np.abs(second - first)[:, None, None]) < self.tolerance
        pair, start, end = np.nonzero(alike)
        if not len(pair):
            return []
        # Each pair of spots as far apart as a pair of markers says where all the other markers would be.
        turn = np.exp(1j * np.angle(gaps[start, end] / (second - first)[pair]))
        offsets = self.markers - (first + second)[pair, None] / 2
        expected = (spots[start] + spots[end])[:, None] / 2 + turn[:, None] * offsets
        misses = np.abs(expected[:, :, None] - spots)
        found = np.where(misses.min(axis=2) < self.tolerance, misses.argmin(axis=2), -1)
        counts = (found >= 0).sum(axis=1)
        best = {tuple(row) for row in found[counts == counts.max()].tolist()}
        return [self._fit(np.array(row), spots) for row in sorted(best)]

    def choose(self, matches: list[_Match]) -> _Match | None:
        """The one match that can be believed. No pose is better than a guess."""
        near = [match for match in matches if self._follows_on(match.pose)]
        if not matches or len(matches[0].spots) < PROOF:
            return near[0] if len(near) == 1 else None
        best, *others = sorted(near or matches, key=lambda match: match.residual)
        doubt = CLEARLY_BETTER * max(best.residual, NOISE * self.tolerance)
        return None if any(other.residual < doubt for other in others) else best

    def remember(self, match: _Match | None) -> None:
        self._unproven = 0 if match and len(match.spots) >= PROOF else self._unproven + 1
        if match:
            self._last = match.pose
        if self._unproven >= MEMORY:
            self._last = None

    def _follows_on(self, pose: Pose) -> bool:
        if self._last is None:
            return False
        turn = math.remainder(pose.heading - self._last.heading, math.tau)
        return abs(turn) < MAX_TURN and math.dist(pose[:2], self._last[:2]) < MAX_SHIFT * self.span

    def _fit(self, found: np.ndarray, spots: Points) -> _Match:
        markers, used = self.markers[found >= 0], found[found >= 0]
        pose = fit_rigid(markers, spots[used])
        return _Match(pose, used.tolist(), float(np.abs(placed(markers, pose) - spots[used]).max()))


class PatternFinder:
    def __init__(self, patterns: Mapping[str, Sequence[Point]]) -> None:
        self._patterns = {name: _Pattern(markers) for name, markers in patterns.items()}
        for (name, pattern), (other_name, other) in itertools.product(self._patterns.items(), repeat=2):
            whole = [
                match for match in pattern.matches(other.markers) if len(match.spots) == len(pattern.markers)
            ]
            if len(whole) > (name == other_name):
                twin = "itself when turned" if name == other_name else repr(other_name)
                raise InputError(
                    f"camera.vision.patterns: {name!r} looks like {twin}; move a marker to make gaps differ"
                )

    def find(self, spots: Points) -> dict[str, Pose]:
        """The bodies in the next frame. The best supported takes its spots first, and none is used twice."""
        poses, waiting = {}, dict(self._patterns)
        while waiting:
            chosen = {name: pattern.choose(pattern.matches(spots)) for name, pattern in waiting.items()}
            name = max(chosen, key=lambda name: _support(chosen[name]))
            waiting.pop(name).remember(match := chosen[name])
            if match:
                poses[name], spots = match.pose, np.delete(spots, match.spots)
        return poses


def _support(match: _Match | None) -> tuple[int, float]:
    return (len(match.spots), -match.residual) if match else (0, 0.0)
