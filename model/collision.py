"""How far apart two bodies are. Points and directions are complex numbers, x + iy."""

import cmath
from typing import NamedTuple, Self

from viarace.model.car import Car


class Rectangle(NamedTuple):
    centre: complex
    facing: complex  # of length 1
    half_length: float
    half_width: float

    @classmethod
    def of(cls, car: Car, x: float, y: float, heading: float) -> Self:
        return cls(complex(x, y), cmath.rect(1, heading), car.length / 2, car.width / 2)

    def extent(self, direction: complex) -> float:
        """How far it reaches from its centre in a direction of length 1."""
        turned = direction / self.facing
        return self.half_length * abs(turned.real) + self.half_width * abs(turned.imag)

    def nearest(self, point: complex) -> complex:
        local = (point - self.centre) / self.facing
        ahead = min(max(local.real, -self.half_length), self.half_length)
        left = min(max(local.imag, -self.half_width), self.half_width)
        return self.centre + complex(ahead, left) * self.facing


def separation(one: Rectangle, other: Rectangle) -> tuple[float, complex]:
    """The widest gap along any of their axes, negative if they overlap, and that axis from `one` to `other`."""
    gaps = []
    for axis in (one.facing, 1j * one.facing, other.facing, 1j * other.facing):
        apart = ((other.centre - one.centre) / axis).real
        gaps.append((abs(apart) - one.extent(axis) - other.extent(axis), axis if apart > 0 else -axis))
    return max(gaps, key=lambda gap: gap[0])
