"""Round and rectangular obstacles."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from model.state import Floats
from model.support.settings import Number, Positive, Section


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
