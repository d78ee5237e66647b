"""Polynomials for the model's angles, right to 1e-13. Unlike calls into libm, they overlap with each other."""

import math

import numpy as np

from viarace.model.support.jit import fused

_EIGHTH = math.tan(math.pi / 8)
# The coefficients of p in x + x^3 p(x^2), by Chebyshev interpolation up to pi / 2, and up to _EIGHTH.
_SIN = (
    *(-0.16666666666666508, 0.00833333333331893, -0.00019841269836787226, 2.755731855075517e-06),
    *(-2.5052053915402957e-08, 1.6056615415363508e-10, -7.590533959772264e-13, 2.24607675445969e-15),
)
_ATAN = (
    *(-0.333333333332763, 0.19999999951261946, -0.14285708179040071, 0.11110821338247451),
    *(-0.09084122565553575, 0.07604945459876888, -0.06027838494434545, 0.03296465346175475),
)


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
