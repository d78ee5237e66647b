"""Obstacles that come and go during a race, and stopping for them until the kernel is rebuilt."""

import math
from collections.abc import Iterable, Mapping

from viarace.drivers.interfaces import Sighting
from viarace.model.obstacles import Obstacle
from viarace.planners.tables import PlanningTables, Rebuild

_MOVED = 0.01  # m for the 1:43 car: well above the camera's noise, and below the kernel's margin
_GONE = 0.3  # s unseen after which an obstacle has been taken away, if the camera has seen other bodies
_CONFIRMATIONS = 2  # sightings in a row at a new place, so that one outlier moves nothing


class TrackedObstacles:
    def __init__(self, tables: PlanningTables, radii: Mapping[str, float]) -> None:
        self.tables = tables
        self.obstacles: tuple[Obstacle, ...] = ()  # the tracked ones, as they stand now
        self._bare, self._radii = tables.course, radii
        self._mapped: tuple[Obstacle, ...] = ()  # those that the kernel was built round
        self._blockage = ""
        self._placed: dict[str, Obstacle] = {}
        self._unseen: dict[str, float] = {}
        self._elsewhere: dict[str, int] = {}
        self._last_frame = 0.0

    def update(self, sightings: Iterable[Sighting], rebuild: Rebuild | None, now: float) -> bool:
        """True if `tables` has changed."""
        if not self._radii:
            return False
        self._follow(tuple(sightings), now)
        obstacles = tuple(self._placed[name] for name in sorted(self._placed))
        if rebuild is None and obstacles == self.obstacles:
            return False
        if rebuild is not None:
            self._blockage = rebuild.blockage
            if rebuild.tables is not None:
                self.tables, self._mapped = rebuild.tables, rebuild.obstacles
        self.obstacles = obstacles
        self.tables = self.tables.with_course(self._bare.adding(obstacles))
        return True

    @property
    def unmapped(self) -> str:
        """Why a car that has no retreat must wait, and not crawl on; empty if the kernel has every obstacle."""
        if set(self.obstacles) <= set(self._mapped):
            return ""
        return self._blockage or "an obstacle has moved, and the kernel is being rebuilt"

    def _follow(self, sightings: tuple[Sighting, ...], now: float) -> None:
        if not sightings:  # during a blackout no obstacle counts as removed
            return
        watched, self._last_frame = min(now - self._last_frame, _GONE / 4), now
        self._unseen = {name: time + watched for name, time in self._unseen.items()}
        for name, x, y, *_ in sightings:
            if name in self._radii and math.isfinite((x + y) * 1e290):
                self._see(name, x, y)
        self._placed = {name: each for name, each in self._placed.items() if self._unseen[name] < _GONE}

    def _see(self, name: str, x: float, y: float) -> None:
        placed, radius = self._placed.get(name), self._radii[name]
        moved = (
            placed is None or math.dist((x, y), (placed.x, placed.y)) > _MOVED * self._bare.car.scale.length
        )
        self._unseen[name] = 0.0
        self._elsewhere[name] = self._elsewhere.get(name, 0) + 1 if moved else 0
        if self._elsewhere[name] >= _CONFIRMATIONS:
            self._placed.pop(name, None)
            self._elsewhere[name] = 0
            if self._bare.clearance(x, y) > -radius:
                self._placed[name] = Obstacle(x=x, y=y, radius=radius)
