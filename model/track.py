"""A closed track: a centre line with a width to each side, and obstacles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from viarace.model import loops
from viarace.model.obstacles import Island, Obstacle
from viarace.model.state import Floats, Pose
from viarace.model.walls import offset_wall


@dataclass(frozen=True, eq=False)
class Track:
    """Points run in the direction of racing, closely and evenly spaced; the last leads back to the first.

    A station is a distance along the centre line from the first point, where laps start. With a
    `boundary` the free space between its two lines is the track, and the centre line only measures progress.
    """

    centre: Floats  # (n, 2)
    left: Floats  # (n,) from the centre line to the left wall
    right: Floats  # (n,)
    obstacles: tuple[Obstacle, ...] = ()
    name: str = "track"
    boundary: tuple[Floats, Floats] | None = None  # the true left and right wall, in the direction of racing

    @cached_property
    def stations(self) -> Floats:
        """(n + 1,): the last is the lap's length."""
        steps = np.hypot(*(np.roll(self.centre, -1, axis=0) - self.centre).T)
        return np.concatenate([[0.0], np.cumsum(steps)])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @property
    def widths(self) -> Floats:
        return self.left + self.right

    @property
    def clockwise(self) -> bool:
        x, y = (self.centre - self.centre.mean(axis=0)).T
        return bool(x @ np.roll(y, -1) < y @ np.roll(x, -1))

    @cached_property
    def tangents(self) -> Floats:
        chords = np.roll(self.centre, -1, axis=0) - np.roll(self.centre, 1, axis=0)
        return chords / np.hypot(*chords.T)[:, None]

    @cached_property
    def normals(self) -> Floats:
        """(n, 2), pointing left."""
        return np.column_stack([-self.tangents[:, 1], self.tangents[:, 0]])

    @cached_property
    def curvature(self) -> Floats:
        """(n,) in 1/m, positive in left bends."""
        directions = self.tangents @ np.array([1, 1j])
        turns = np.angle(np.roll(directions, -1) / np.roll(directions, 1))
        steps = np.diff(self.stations)
        return turns / (steps + np.roll(steps, 1))

    @cached_property
    def walls(self) -> tuple[Floats, Floats]:
        """The left and the right wall as closed (m, 2) lines, without loops inside tight bends."""
        return self.boundary or (
            offset_wall(self.centre, self.normals, self.left),
            offset_wall(self.centre, -self.normals, self.right),
        )

    @property
    def mean_width(self) -> float:
        """Side rooms count as width."""
        areas = [abs(loops.area(loops.as_points(wall))) for wall in self.boundary or ()]
        return max(float(self.widths.mean()), abs(areas[0] - areas[1]) / self.length if areas else 0.0)

    def pose_at(self, station: float, offset: float = 0.0) -> Pose:
        """The pose `offset` to the left of the centre line, facing along the track."""
        x, y, cos, sin = (
            float(np.interp(station, self.stations[:-1], column, period=self.length))
            for column in (*self.centre.T, *self.tangents.T)
        )
        heading = math.atan2(sin, cos)
        return Pose(x - offset * math.sin(heading), y + offset * math.cos(heading), heading)

    def place(self, station: float) -> str:
        """A station in words, for messages."""
        x, y, _ = self.pose_at(station)
        return f"{station % self.length:.2f} m along the track, at ({x:.2f}, {y:.2f})"

    def reversed(self) -> "Track":
        """The other way round, from the same start."""
        order = -np.arange(len(self.centre))
        boundary = self.boundary and (self.boundary[1][::-1], self.boundary[0][::-1])
        return replace(
            self, centre=self.centre[order], left=self.right[order], right=self.left[order], boundary=boundary
        )

    def starting_at(self, index: int) -> "Track":
        order = np.roll(np.arange(len(self.centre)), -index)
        return replace(self, centre=self.centre[order], left=self.left[order], right=self.right[order])

    def to_dict(self) -> dict[str, Any]:
        """Plain values, from which `from_dict` gives this track back bit for bit."""
        return {
            "name": self.name,
            "centre": self.centre.tolist(),
            "left": self.left.tolist(),
            "right": self.right.tolist(),
            "obstacles": [obstacle.model_dump(exclude_none=True) for obstacle in self.obstacles],
        } | ({"boundary": [wall.tolist() for wall in self.boundary]} if self.boundary else {})

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        centre, left, right = (np.array(values[key], dtype=float) for key in ("centre", "left", "right"))
        obstacles = tuple((Island if "corners" in each else Obstacle)(**each) for each in values["obstacles"])
        walls = [np.array(wall, dtype=float) for wall in values.get("boundary", ())]
        return cls(centre, left, right, obstacles, values["name"], (walls[0], walls[1]) if walls else None)
