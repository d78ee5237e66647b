"""Round and rectangular obstacles, and those of any shape that a map shows."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from viarace.model.loops import Points
from viarace.model.state import Floats
from viarace.model.support.settings import Number, Positive, Section


class Obstacle(Section):
    """A disc of `radius`, or a rectangle whose `length` lies along `heading`."""

    x: Number
    y: Number
    radius: Positive | None = None
    length: Positive | None = None
    width: Positive | None = None
    heading: Number = 0.0

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        sides = [side for side in (self.length, self.width) if side is not None]
        if len(sides) != (2 if self.radius is None else 0):
            raise ValueError("an obstacle has either a radius, or a length and a width")
        return self

    @property
    def reach(self) -> float:
        """The distance from its centre to its furthest point."""
        return self.radius or math.hypot(self.length or 0.0, self.width or 0.0) / 2

    def distance(self, x: Floats, y: Floats) -> Floats:
        """From each point to the outline; negative inside."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        along = np.abs((x - self.x) * cos + (y - self.y) * sin) - (self.length or 0.0) / 2
        across = np.abs((y - self.y) * cos - (x - self.x) * sin) - (self.width or 0.0) / 2
        outside = np.hypot(np.maximum(along, 0), np.maximum(across, 0))
        return outside + np.minimum(np.maximum(along, across), 0) - (self.radius or 0.0)

    def outline(self) -> Floats:
        """(n, 2) corners, for drawing."""
        if self.radius is not None:
            corners = self.radius * np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))
        else:
            corners = np.array([1, -1, -1, 1]) * (self.length or 0.0) / 2
            corners = corners + 1j * np.array([1, 1, -1, -1]) * (self.width or 0.0) / 2
        corners = corners * np.exp(1j * self.heading)
        return np.column_stack([self.x + corners.real, self.y + corners.imag])


class Island(Obstacle):
    """An obstacle with its true outline. Its other keys give the smallest rectangle round that."""

    corners: tuple[tuple[float, float], ...] = Field(min_length=3)

    @classmethod
    def inside(cls, outline: Points) -> Self:
        headings = np.radians(np.arange(0, 90, 3))
        turned = outline * np.exp(-1j * headings[:, None])
        best = (np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)).argmin()
        along, across, heading = turned[best].real, turned[best].imag, float(headings[best])
        middle = complex(along.min() + along.max(), across.min() + across.max()) / 2 * np.exp(1j * heading)
        x, y, length, width = map(float, (middle.real, middle.imag, np.ptp(along), np.ptp(across)))
        corners = tuple((corner.real, corner.imag) for corner in outline.tolist())
        return cls(x=x, y=y, length=length, width=width, heading=heading, corners=corners)

    def distance(self, x: Floats, y: Floats) -> Floats:
        from viarace.model.free_space import polygon_distances  # imports numba, which is slow

        xs, ys = (np.array(part, dtype=float) for part in np.broadcast_arrays(x, y))
        return polygon_distances(self.outline(), xs.ravel(), ys.ravel()).reshape(xs.shape)

    def outline(self) -> Floats:
        return np.array(self.corners)
