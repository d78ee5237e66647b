"""Episodes on any bench: their starts, observations, rewards and laps."""

import math
from typing import NamedTuple

import numpy as np

from viarace.learning.bench import Bench, Cars, Flags, Start
from viarace.learning.observation import SIZE, View, observe
from viarace.learning.options import Options
from viarace.model.field import gain, station
from viarace.model.state import PERIOD, Floats, Pose
from viarace.model.support.jit import compiled


class Tally(NamedTuple):
    """Each array has a row for each car."""

    correction_price: float
    contact_price: float
    observations: Floats
    rewards: Floats
    stations: Floats  # NaN before an episode's first observation
    distances: Floats  # m of the present lap
    times: Floats  # s of it
    finished: Floats  # the time of a lap that the last step ended, or 0


class Episodes:
    def __init__(self, bench: Bench, view: View, starts: list[Pose], options: Options) -> None:
        self.bench, self.cars, count = bench, bench.cars, len(bench.cars.states)
        self._view, self._starts, self._options = view, starts, options
        observations = np.zeros((count, SIZE + self.cars.others.shape[1]), np.float32)
        self.tally = Tally(
            *(options.correction_price, options.contact_price, observations),
            *(np.zeros(count) for _ in range(5)),
        )
        self.laps = np.empty(count, object)  # a tuple for each car

    def reset(self, index: int, random: np.random.Generator) -> None:
        """The car's row of `tally` is right after the next `score`."""
        (grip, most_grip), (motor, most_motor) = self._options.grip, self._options.motor
        place, by_grip, by_motor, seed = random.random(4).tolist()
        start = Start(
            self._starts[int(place * len(self._starts))],
            grip + by_grip * (most_grip - grip),
            motor + by_motor * (most_motor - motor),
            int(seed * 2**31),
        )
        self.bench.place(index, start)
        self.tally.stations[index], self.laps[index] = math.nan, ()

    def score(self, changed: Flags) -> None:
        """After those cars were driven or reset."""
        if _score(self._view, self.cars, self.tally, changed):
            for index in np.flatnonzero(changed & (self.tally.finished > 0)):
                self.laps[index] += (float(self.tally.finished[index]),)


@compiled
def _score(view: View, cars: Cars, tally: Tally, changed: Flags) -> bool:
    """Whether any car has ended a lap."""
    field, lapped = view.field, False
    for i in range(len(changed)):
        if not changed[i]:
            continue
        observe(view, cars.seen[i], cars.sent[i], tally.observations[i])
        for k in range(cars.others.shape[1]):
            tally.observations[i, SIZE + k] = cars.others[i, k]
        before, here = tally.stations[i], station(field, cars.states[i, 0], cars.states[i, 1])
        if math.isnan(before):
            tally.distances[i], tally.times[i], cars.corrections[i] = 0.0, 0.0, 0.0
            cars.touched[i], cars.bumped[i] = False, False
        known = math.isfinite(before) and math.isfinite(here)
        gained, duration = (gain(field, before, here), cars.durations[i]) if known else (0.0, PERIOD)
        tally.stations[i] = here if math.isfinite(here) else before
        # A learner that was late earns one step's share of the way that the car went meanwhile.
        tally.rewards[i] = (
            gained / (2 * view.car.half_length) * PERIOD / duration
            - tally.correction_price * cars.corrections[i]
            - tally.contact_price * (cars.touched[i] or cars.bumped[i])
        )
        tally.distances[i] += gained
        tally.times[i] += duration * known
        tally.finished[i] = 0.0
        if tally.distances[i] >= field.length:
            tally.distances[i] -= field.length
            beyond = duration * tally.distances[i] / gained
            tally.finished[i], tally.times[i], lapped = tally.times[i] - beyond, beyond, True
    return lapped
