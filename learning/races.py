"""Cars that each have a whole race of their own: camera, estimator, guard, gate and radio."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Protocol

import numpy as np

from viarace.drivers.sim.own_dynamics import OwnDynamics
from viarace.learning.bench import Cars, Flags, Start
from viarace.learning.observation import target_for
from viarace.learning.options import Options
from viarace.learning.outing import Home, Outing, Sample
from viarace.model.course import Course
from viarace.model.state import Floats, Target
from viarace.planners.tables import PlanningTables
from viarace.runtime.scoring.record import Standing


class Seat(Protocol):
    def place(self, start: Start) -> Sample: ...

    def ask(self, target: Target) -> Sample: ...

    def close(self) -> None: ...


class Races:
    def __init__(self, course: Course, cars: Cars, make_seat: Callable[[], Seat]) -> None:
        self.cars, self._car = cars, course.physics
        self.standings: list[Sequence[Standing]] = [()] * len(cars.states)
        self._seats = [make_seat() for _ in cars.states]

    def place(self, index: int, start: Start) -> None:
        self._note(index, self._seats[index].place(start))

    def step(self, actions: Floats, moving: Flags) -> None:
        for index, (seat, action) in enumerate(zip(self._seats, actions.tolist(), strict=True)):
            if moving[index]:
                self._note(index, seat.ask(Target(*target_for(self._car, *action))))

    def close(self) -> None:
        for seat in self._seats:
            seat.close()

    def _note(self, index: int, sample: Sample) -> None:
        self.standings[index] = sample.standings
        for column, value in zip(self.cars, sample[:-1], strict=True):
            column[index] = np.asarray(value)


class SimulatedSeat:
    """Each episode is a new race. A recording must be of one race, so its car drives to each start instead."""

    def __init__(
        self, options: Options, fleet: Sequence[PlanningTables], dynamics: OwnDynamics | None
    ) -> None:
        self._options, self._fleet, self._dynamics, self._stack = options, fleet, dynamics, ExitStack()
        self._outing: Outing | None = None

    def place(self, start: Start) -> Sample:
        options, record = self._options, self._options.record
        if self._outing is None or not record:
            self.close()
            lab = options.lab.changed({"sim": {"start": list(start.pose), "seed": start.seed}}, "reset")
            self._outing = Outing(
                lab, record, guard=options.guard, nearest_cars=options.nearest_cars, observed=bool(record)
            )
            self._stack.enter_context(self._outing.opened(self._fleet[0].course))
            self._stack.enter_context(self._outing.started(self._fleet))
        simulator = self._outing.rig.simulator
        assert simulator is not None
        simulator.condition = simulator.condition._replace(grip=start.grip, motor=start.motor)
        simulator.dynamics = self._dynamics
        return self._outing.ask(Home(None if options.random_start else start.pose))

    def ask(self, target: Target) -> Sample:
        assert self._outing is not None
        return self._outing.ask(target)

    def close(self) -> None:
        self._stack.close()
