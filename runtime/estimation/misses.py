"""How far the model's predictions have lately been from what the car then did."""

import cmath
import math

from viarace.model.car import Car
from viarace.runtime.estimation.hypothesis import Filter, Hypothesis

# For the 1:43 car.
_HORIZON = 0.12  # s: about as long as the controller needs to answer a miss
_UNPROVEN = 0.006  # m that is assumed until the car has driven
_PRIOR = 4  # misses that the assumption is worth
_HEAVY_LOSS = 0.04  # the share of lost commands from which the same is assumed
_MOST = 0.02  # m: more is a blow, which says nothing about the model
_SLOWEST = 0.6  # m/s, below which every model is good enough
_RISE, _FALL = 0.3, 0.04  # the weight of a new miss that is above the mean, and of one below it


class Misses:
    def __init__(self, car: Car, model: Filter) -> None:
        self._mean = _UNPROVEN * car.scale.length  # m sideways, at the worse end of the body
        self._filter, self._scale, self._half_length = model, car.scale, car.length / 2
        self._count = 0
        self._start: Hypothesis | None = None

    def expected(self, loss: float) -> float:
        """A lost command does little harm until one is lost just as the steering turns, so loss counts at once."""
        return max(self._mean, _UNPROVEN * self._scale.length * min(loss / _HEAVY_LOSS, 1.0))

    def note(self, known: Hypothesis) -> None:
        """`known` has just been corrected by a pose."""
        start, scale = self._start, self._scale
        if start is not None and 0 <= known.time - start.time < _HORIZON * scale.time:
            return
        self._start, state = known, known.state
        if start is None or known.time - start.time > 2 * _HORIZON * scale.time:
            return
        if min(state.vx, start.state.vx) > _SLOWEST * scale.speed:
            expected = self._filter.state_at(start, known.time)
            error = complex(state.x - expected.x, state.y - expected.y) * cmath.rect(1, -state.heading)
            turn = math.remainder(state.heading - expected.heading, math.tau)
            miss = min(abs(error.imag) + abs(turn) * self._half_length, _MOST * scale.length)
            self._count += 1
            self._mean += max(_RISE if miss > self._mean else _FALL, 1 / (self._count + _PRIOR)) * (
                miss - self._mean
            )
