"""Polynomials for the model's angles, right to 1e-13. Unlike calls into libm, they overlap with each other."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from viarace.model.state import Floats
from viarace.model.support.jit import fused

_EIGHTH = math.tan(math.pi / 8)


def _fit(odd: Callable[[Floats], Floats], reach: float) -> tuple[float, ...]:
    """The coefficients of p, where odd(x) = x + x^3 p(x^2) within `reach`."""
    series = Chebyshev.interpolate(
        lambda square: (odd(square**0.5) / square**0.5 - 1) / square, 7, (0, reach**2)
    )
    return tuple(series.convert(kind=Polynomial).coef.tolist())


_SIN, _ATAN = _fit(np.sin, math.pi / 2), _fit(np.arctan, _EIGHTH)


@fused
def _odd(x: float, p: tuple[float, ...]) -> float:
    """By Estrin's scheme, whose chain of operations is shorter than Horner's."""
    s = x * x
    low, high = p[0] + p[1] * s + (p[2] + p[3] * s) * (s * s), p[4] + p[5] * s + (p[6] + p[7] * s) * (s * s)
    return x + x * s * (low + high * ((s * s) * (s * s)))


@fused
def sin(x: float) -> float:
    if abs(x) < math.pi / 2:
        return _odd(x, _SIN)
    halves = np.rint(x * (1 / math.pi))
    return _odd(x - halves * math.pi, _SIN) * (1 - 2 * abs(halves - 2 * np.rint(halves / 2)))


@fused
def cos(x: float) -> float:
    return sin(math.pi / 2 - abs(x))


@fused
def atan(x: float) -> float:
    size = abs(x)
    if size < _EIGHTH:
        return _odd(x, _ATAN)
    if size < 1 / _EIGHTH:
        return math.copysign(math.pi / 4 + _odd((size - 1) / (size + 1), _ATAN), x)
    return math.copysign(math.pi / 2 - _odd(1 / size, _ATAN), x)


@fused
def hypot(x: float, y: float) -> float:
    """Without libm's care for overflow, which takes several times as long."""
    return math.sqrt(x * x + y * y)
