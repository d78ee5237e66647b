"""ROS's transform tree, by the rules of tf2.

Unlike tf2 it lets a frame have two parents. The stock F1TENTH needs that: its particle filter hangs `laser` from
`map`, and its launch file hangs it from `base_link`.
"""

import bisect
import math
from collections import deque
from typing import NamedTuple, Self

from viarace.drivers.ros2.cdr import StampedTransform

_KEPT = 10.0  # s of a transform's history, as in tf2; and of silence before it is forgotten
_REORDERING = 0.25  # s: a stamp that is further behind the newest shows that its clock was set back
_UNIT = 0.01  # by which a quaternion's squared length may differ from 1, as in tf2
_MOST_EDGES, _MOST_STAMPS = 1024, 16384

Vector = tuple[float, ...]
Edge = tuple[str, str]  # the parent, and the child


class Transform(NamedTuple):
    """Where a frame lies in its parent."""

    position: Vector = (0.0, 0.0, 0.0)
    quaternion: Vector = (0.0, 0.0, 0.0, 1.0)  # x, y, z, w

    def then(self, child: Self) -> "Transform":
        turned = _product(_product(self.quaternion, (*child.position, 0.0)), _conjugate(self.quaternion))
        position = tuple(a + b for a, b in zip(self.position, turned[:3], strict=True))
        return Transform(position, _product(self.quaternion, child.quaternion))

    def inverse(self) -> "Transform":
        back = Transform(quaternion=_conjugate(self.quaternion))
        return back.then(Transform(tuple(-each for each in self.position)))

    def towards(self, other: Self, share: float) -> "Transform":
        """Along the straight line, and the shorter arc."""
        *axis, cos = _product(_conjugate(self.quaternion), other.quaternion)
        sin = math.copysign(math.hypot(*axis), cos)
        half = share * math.atan2(abs(sin), abs(cos))
        turn = (*(each * math.sin(half) / (sin or 1.0) for each in axis), math.cos(half))
        position = tuple(a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        return Transform(position, _product(self.quaternion, turn))


class _History:
    """A static transform has the one stamp 0, which holds at any time."""

    def __init__(self) -> None:
        self.stamps: list[float] = []
        self.transforms: list[Transform] = []
        self.expires = math.inf

    def add(self, stamp: float, transform: Transform) -> None:
        stamps = self.stamps
        if stamps and stamp < stamps[-1] - _REORDERING:
            del stamps[:], self.transforms[:]
        place = slice(bisect.bisect_left(stamps, stamp), bisect.bisect_right(stamps, stamp))
        stamps[place], self.transforms[place] = [stamp], [transform]
        old = max(bisect.bisect_left(stamps, stamps[-1] - _KEPT), len(stamps) - _MOST_STAMPS)
        del stamps[:old], self.transforms[:old]

    def at(self, time: float) -> Transform | None:
        """`time` is not after the newest stamp. None if it is before the oldest: nothing is extrapolated."""
        if not self.stamps[-1]:
            return self.transforms[-1]
        if self.stamps[after := bisect.bisect_left(self.stamps, time)] == time:
            return self.transforms[after]
        if not after:
            return None
        share = (time - self.stamps[after - 1]) / (self.stamps[after] - self.stamps[after - 1])
        return self.transforms[after - 1].towards(self.transforms[after], share)


class TransformTree:
    def __init__(self) -> None:
        self._edges: dict[Edge, _History] = {}
        self._chains: dict[Edge, list[tuple[Edge, bool]] | None] = {}

    @property
    def frames(self) -> set[str]:
        return {frame for edge in list(self._edges) for frame in edge}

    def add(self, given: StampedTransform, static: bool, now: float) -> bool:
        """False for what tf2 refuses too."""
        parent, child = edge = given.parent.removeprefix("/"), given.child.removeprefix("/")
        length = math.hypot(*given.quaternion)
        sound = math.isfinite(sum(given.position)) and abs(length * length - 1) < _UNIT
        if not (sound and parent and child and parent != child):
            return False
        if edge not in self._edges:
            if len(self._edges) == _MOST_EDGES:
                return False
            self._edges[edge], self._chains = _History(), {}
        history = self._edges[edge]
        transform = Transform(given.position, tuple(each / length for each in given.quaternion))
        history.add(0.0 if static else given.stamp, transform)
        history.expires = math.inf if static else now + _KEPT
        return True

    def forget(self, now: float) -> None:
        """So that a localiser that has been replaced by another does not hold the chain up for ever."""
        for edge in [edge for edge, history in self._edges.items() if history.expires < now]:
            del self._edges[edge]
            self._chains = {}

    def chain(self, parent: str, frame: str) -> list[tuple[Edge, bool]] | None:
        """The fewest transforms from `parent` to `frame`, each with whether it is passed from parent to child."""
        if (parent, frame) not in self._chains:
            chains: dict[str, list[tuple[Edge, bool]]] = {parent: []}
            reached = deque([parent])
            while reached:
                here = reached.popleft()
                for edge in self._edges:
                    if here in edge and (there := edge[downwards := edge[0] == here]) not in chains:
                        chains[there] = [*chains[here], (edge, downwards)]
                        reached.append(there)
            self._chains[parent, frame] = chains.get(frame)
        return self._chains[parent, frame]

    def latest(self, parent: str, frame: str) -> tuple[float, Transform] | None:
        """The latest time that the whole chain has reached, and where `frame` then lay in `parent`."""
        if not (chain := self.chain(parent, frame)):
            return None
        time = min(filter(None, (self._edges[edge].stamps[-1] for edge, _ in chain)), default=0.0)
        whole = Transform()
        for edge, downwards in chain:
            if (transform := self._edges[edge].at(time)) is None:
                return None
            whole = whole.then(transform if downwards else transform.inverse())
        return time, whole


def _product(a: Vector, b: Vector) -> Vector:
    (x, y, z, w), (i, j, k, r) = a, b
    return (
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )


def _conjugate(quaternion: Vector) -> Vector:
    x, y, z, w = quaternion
    return -x, -y, -z, w
