"""How far the model's predictions have lately been from what the car then did."""

import cmath
import math

from viarace.model.car import Car
from viarace.model.state import State
from viarace.runtime.estimation.hypothesis import Filter, Hypothesis

# For the 1:43 car.
_HORIZON = 0.12  # s: about as long as the controller needs to answer a miss
_UNPROVEN = 0.006  # m that is assumed until the car has driven
_PRIOR = 4  # misses that the assumption is worth
_LOADED = 0.5  # the share of the grip from which a prediction counts in full against it
_HEAVY_LOSS = 0.04  # the share of lost commands from which the same is assumed
_MOST = 0.02  # m: more is a blow, which says nothing about the model
_SLOWEST = 0.6  # m/s, below which every model is good enough
_RISE, _FALL = 0.3, 0.04  # the weight of a new miss that is above the mean, and of one below it


class MeanMiss:
    """It rises quickly and falls slowly. Each prediction is `horizon` seconds long."""

    def __init__(self, car: Car) -> None:
        self._mean = _UNPROVEN * car.scale.length  # m sideways, at the worse end of the body
        self._scale, self._half_length, self._count = car.scale, car.length / 2, 0.0
        self._loaded = _LOADED * car.grip
        self.horizon = _HORIZON * car.scale.time

    def expected(self, loss: float) -> float:
        """A lost command does little harm until one is lost just as the steering turns, so loss counts at once."""
        return max(self._mean, _UNPROVEN * self._scale.length * min(loss / _HEAVY_LOSS, 1.0))

    @property
    def unproven(self) -> float:
        """The part of the first assumption that no bend has tested yet."""
        return _UNPROVEN * self._scale.length * _PRIOR / (self._count + _PRIOR)

    def add(self, start: State, predicted: State, state: State) -> None:
        if min(state.vx, start.vx) > _SLOWEST * self._scale.speed:
            error = complex(state.x - predicted.x, state.y - predicted.y) * cmath.rect(1, -state.heading)
            turn = math.remainder(state.heading - predicted.heading, math.tau)
            miss = min(abs(error.imag) + abs(turn) * self._half_length, _MOST * self._scale.length)
            # A straight says nothing of the tyres or the servo, so only bends wear the assumption away.
            proof = min(abs(state.vx * state.yaw_rate) / self._loaded, 1.0)
            self._count += proof
            weight = max(_RISE if miss > self._mean else _FALL, proof / (self._count + _PRIOR))
            self._mean += weight * (miss - self._mean)


class Misses(MeanMiss):
    """Those of the estimator's own filter."""

    def __init__(self, car: Car, model: Filter) -> None:
        super().__init__(car)
        self._filter = model
        self._start: Hypothesis | None = None

    def interrupt(self) -> None:
        """The prediction that is under way is not judged."""
        self._start = None

    def note(self, known: Hypothesis) -> None:
        """`known` has just been corrected by a pose."""
        start = self._start
        if start is not None and 0 <= known.time - start.time < self.horizon:
            return
        self._start = known
        if start is not None and known.time - start.time <= 2 * self.horizon:
            self.add(start.state, self._filter.state_at(start, known.time).body, known.state)
