"""What an environment needs of its cars, whether they are a batch in numba, whole races, or real."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from viarace.learning.observation import OTHER_SIZE
from viarace.model.state import STATE_SIZE, Floats, Pose
from viarace.runtime.scoring.record import Standing

Flags = NDArray[np.bool_]


class Cars(NamedTuple):
    """Each array has a row for each car, as its last step left it."""

    states: Floats  # FullState: the truth in simulation, else the estimate
    seen: Floats  # FullState: the estimate for the time at which the next action will act
    sent: Floats  # Target
    corrections: Floats  # how far the guard moved the action, summed over duty and steering
    touched: Flags  # a wall
    durations: Floats  # s: one period, or more if the learner was late
    bumped: Flags  # a contact with another car has begun
    others: Floats  # their part of the observation

    @classmethod
    def new(cls, count: int, nearest_cars: int) -> Self:
        states, seen, sent = (np.zeros((count, size)) for size in (STATE_SIZE, STATE_SIZE, 2))
        (corrections, durations), (touched, bumped) = np.zeros((2, count)), np.zeros((2, count), bool)
        others = np.zeros((count, OTHER_SIZE * nearest_cars))
        return cls(states, seen, sent, corrections, touched, durations, bumped, others)


class Start(NamedTuple):
    pose: Pose
    grip: float
    motor: float
    seed: int  # of the camera's noise


class Bench(Protocol):
    cars: Cars
    standings: list[Sequence[Standing]]  # of each car's race, if it has company

    def place(self, index: int, start: Start) -> None:
        """Leaves one car at rest, ready for an episode."""

    def step(self, actions: Floats, moving: Flags) -> None:
        """Drives the cars that are `moving` for one period."""

    def close(self) -> None: ...
