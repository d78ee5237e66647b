"""A user's numbers, checked before compiled code, which checks nothing, gets them."""

from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viarace.model.support.errors import InputError


def as_numbers(
    values: Any, name: str, shape: tuple[int | str | EllipsisType, ...], finite: bool = True
) -> NDArray[np.float64]:
    """A copy. In `shape` a letter stands for any length, and a leading ... for any axes."""
    wanted = str(shape).replace("Ellipsis", "...").replace("'", "")
    try:
        numbers = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers of the shape {wanted}, not {values!r:.60}") from None
    sizes = ("n",) * max(numbers.ndim - len(shape) + 1, 0) + shape[1:] if shape[0] is ... else shape
    pairs = zip(sizes, numbers.shape, strict=True)
    if len(sizes) != numbers.ndim or any(isinstance(size, int) and size != actual for size, actual in pairs):
        raise InputError(f"{name} must have the shape {wanted}, not {numbers.shape}")
    if finite and not np.isfinite(numbers).all():
        raise InputError(f"{name} must hold no None, NaN or infinity")
    return numbers
