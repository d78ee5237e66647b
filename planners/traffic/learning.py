"""Learns how one car drives from how its forecasts turn out.

For each row of a forecast, the car's change of offset and the distance that it travels are each a weighted sum of
simple guesses. Recursive least squares fits the weights, and the errors that remain are the forecast's uncertainty.
"""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.state import Floats
from viarace.model.support.jit import compiled

SIDEWAYS, ONWARDS = range(2)
GUESSES = 8
# What the log holds of each moment at which a forecast was made.
TIME, STATION, OFFSET, ODOMETER, SPEED = range(5)

# Before anything is known: `viarace.planners.traffic.forecast` says what each guess is.
_WEIGHTS = ((0.2, 0.1, 0.0, 0.0, 0.5, 0.2, -0.3, 0.3), (0.5, 0.3, 0.4, 0.1, 0.0, 0.0, 0.0, 0.0))
_WEIGHT_VARIANCE = 0.2
_FORGETTING = 0.002  # of that variance, regained with each lesson
_OVERLAP = 4.0  # lessons that share most of their error
_RISING, _FALLING = 0.05, 0.025  # how quickly the uncertainty follows greater and smaller errors
_OUTLIER = 3.0  # standard deviations


class Experience(NamedTuple):
    weights: Floats  # (2, rows, GUESSES)
    covariances: Floats  # (2, rows, GUESSES, GUESSES)
    variances: Floats  # (2, rows): of the errors
    first_variances: Floats
    means: Floats  # (2,): its offset and speed, over the last seconds
    log: Floats  # (rows, 5): the last moments, newest first; TIME is NaN for one that teaches nothing
    guesses: Floats  # (rows, 2, rows, GUESSES) at those moments
    least_error: float


def inexperienced(errors: Floats, least_error: float) -> Experience:
    """`errors` (2, rows) are the standard deviations to begin with."""
    rows = errors.shape[1]
    return Experience(
        weights=np.repeat(np.array(_WEIGHTS)[:, None], rows, axis=1),
        covariances=np.tile(_WEIGHT_VARIANCE * np.eye(GUESSES), (2, rows, 1, 1)),
        variances=errors**2,
        first_variances=errors**2,
        means=np.full(2, np.nan),
        log=np.full((rows, 5), np.nan),
        guesses=np.zeros((rows, 2, rows, GUESSES)),
        least_error=least_error,
    )


@compiled
def doubt_again(known: Experience) -> None:
    """The car does something new, so its errors so far say too little."""
    for kind in (SIDEWAYS, ONWARDS):
        for row in range(len(known.log)):
            known.variances[kind, row] = max(known.variances[kind, row], known.first_variances[kind, row])


@compiled
def learn(known: Experience, moment: Floats, guesses: Floats, step: float) -> None:
    """Call every `step` seconds, with a row for the log and the guesses (2, rows, GUESSES) made from it."""
    log, rows = known.log, len(known.log)
    for age in range(rows - 1, 0, -1):
        for i in range(log.shape[1]):
            log[age, i] = log[age - 1, i]
    for i in range(log.shape[1]):
        log[0, i] = moment[i]
    if not math.isfinite(moment[TIME]):
        return
    for age in range(1, rows):
        if abs(moment[TIME] - log[age, TIME] - age * step) < step / 8:
            made = known.guesses[round(log[age, TIME] / step) % rows]
            _fit(known, SIDEWAYS, age, made[SIDEWAYS, age], moment[OFFSET] - log[age, OFFSET])
            beyond = moment[ODOMETER] - log[age, ODOMETER] - age * step * log[age, SPEED]
            _fit(known, ONWARDS, age, made[ONWARDS, age], beyond)
    kept, fresh = known.guesses[round(moment[TIME] / step) % rows].reshape(-1), guesses.reshape(-1)
    for i in range(len(fresh)):
        kept[i] = fresh[i]
    for i, value in enumerate((moment[OFFSET], moment[SPEED])):
        mean = known.means[i]
        known.means[i] = mean + (value - mean) / (3 * rows) if math.isfinite(mean) else value


@compiled
def _fit(known: Experience, kind: int, row: int, guesses: Floats, outcome: float) -> None:
    weights, covariance = known.weights[kind, row], known.covariances[kind, row]
    variance = known.variances[kind, row] + known.least_error**2
    error, spread, gains = outcome, _OVERLAP * variance, np.zeros(GUESSES)
    for i in range(GUESSES):
        error -= weights[i] * guesses[i]
        for j in range(GUESSES):
            gains[i] += covariance[i, j] * guesses[j]
        spread += gains[i] * guesses[i]
    error = math.copysign(min(abs(error), _OUTLIER * math.sqrt(variance)), error)
    for i in range(GUESSES):
        weights[i] += gains[i] * error / spread
        for j in range(GUESSES):
            kept = covariance[i, j] - gains[i] * gains[j] / spread
            covariance[i, j] = kept + _FORGETTING * (_WEIGHT_VARIANCE * (i == j) - kept)
    surprise = error**2 - known.variances[kind, row]
    known.variances[kind, row] += (_RISING if surprise > 0 else _FALLING) * surprise
