"""One race of the real loop, driven by a learner's requests."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from viarace.learning.observation import correction, observe_others
from viarace.learning.pilot import Learner
from viarace.model.course import Course
from viarace.model.state import PERIOD, Floats, FullState, Pose, Target
from viarace.model.support.errors import RunError
from viarace.model.vehicle.dynamics import advance
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.control.pilot import Rung
from viarace.runtime.race import Race
from viarace.runtime.scoring.record import Record, Standing
from viarace.runtime.session import Session

ENDED = "the car has been stopped for good, by Ctrl-C or by close(); make a new environment"

_CONTACTS = "wall_contacts", "car_contacts"
_PATIENCE = 2.0  # s for which a request may wait before the user is told why
_SLOWEST_LAPS = 3  # at the kernel's slowest speed, within which a simulated car must have reached its start

log = logging.getLogger(__name__)


class Home(NamedTuple):
    """A request to come to rest at a start; any start, without a `pose`."""

    pose: Pose | None


class Sample(NamedTuple):
    """The answer to a request: one row of `Cars`, and one of `Bench.standings`."""

    state: FullState
    seen: FullState
    sent: Target
    correction: float
    touched: bool
    duration: float
    bumped: bool
    others: Floats
    standings: Sequence[Standing]


@dataclass
class Outing(Session):
    """Call `request`, and then `tick` until that answers. Ticks without a request park the car."""

    pilot: str = "learning"
    guard: bool = True
    arm: bool = True
    nearest_cars: int = 0
    observed: bool = True  # by the recorder and telemetry

    @contextmanager
    def started(self, fleet: Sequence[PlanningTables]) -> Iterator[None]:
        """While it is open."""
        self._course, self._learner = fleet[0].course, Learner(fleet[0], self.guard)
        self._request: Target | Home | None = None
        self._counts, self._answered, self._waited, self._told = dict[str, int](), 0.0, 0.0, ""
        self._longest = _SLOWEST_LAPS * self._course.track.length / fleet[0].kernel.automaton.velocities[0, 0]
        race = Race(
            *(self.lab, fleet[0], self.rig),
            armed=self.arm,
            operator=self.signals,
            observers=[*self.observers, self._require_pose],
            pilot=lambda *_: self._learner,
            fleet=fleet,
        )
        with race.started() as self._loop:
            yield

    def signals(self) -> list[Signal]:
        """Called at the start of each tick. Enter goes on after the space bar, but cannot stand in for `arm`."""
        return [signal for signal in self.operator() if self.arm or signal is not Signal.ARM]

    def request(self, request: Target | Home) -> None:
        self._request, self._waited = request, 0.0
        if isinstance(request, Home):
            self._learner.go_home(request.pose)
        else:
            self._learner.act(request)

    def ask(self, request: Target | Home) -> Sample:
        self.request(request)
        while (sample := self.tick()) is None:
            pass
        return sample

    def tick(self) -> Sample | None:
        if self._loop.over:
            raise RunError(ENDED)
        records, request = self._loop.tick(), self._request
        for car in self._loop.cars:  # a learner would not notice that its rival has retired
            if car.retirement:
                raise RunError(f"{car.name}: {car.retirement}")
        if not records or request is None:
            return None
        record, counts = records[0], records[0].counts or {}
        touched, bumped = (counts.get(key, 0) > self._counts.get(key, 0) for key in _CONTACTS)
        if not self._is_answered(record, touched):
            self._wait(record)
            return None
        sample = self._sample(record, request, touched, bumped)
        self._request, self._counts, self._answered, self._told = None, counts, record.inputs.time, ""
        return sample

    def _is_answered(self, record: Record, touched: bool) -> bool:
        """An action waits while a real car may not race, since its learner would learn only that nothing helps."""
        if record.decision.belief is None:
            return False
        if isinstance(self._request, Home):
            return not (self._learner.homing and self.arm and self.observed)
        return touched or self.lab.simulated or not self.arm or record.decision.phase is Phase.RACING

    def _wait(self, record: Record) -> None:
        self._waited += PERIOD
        halted = record.decision.phase in (Phase.HALTING, Phase.DISARMED)
        reason = "the car was stopped: press Enter to go on" if halted else record.decision.reason
        if record.decision.belief is None and self._waited > _PATIENCE:
            reason = self.rig.camera.diagnosis()
        if self.lab.simulated and self._waited > self._longest:  # no hand will come
            raise RunError(f"the car cannot reach a start: {reason or 'it finds no place to stop'}")
        if reason and reason != self._told and self._waited > _PATIENCE:
            log.warning("waiting, because %s", reason)
            self._told = reason

    def _sample(self, record: Record, request: Target | Home, touched: bool, bumped: bool) -> Sample:
        """The next action acts a period after this step's command, so the estimate is carried that far on."""
        command, _, _, belief, proposal, rung = record.decision
        assert belief is not None and record.state is not None
        car, sent = self._course.physics, self._course.car.target_of(command)
        seen = FullState(*advance(car, belief.ahead[:], sent[:], belief.condition[:], PERIOD))
        moved = 0.0
        if isinstance(request, Target) and self.guard and (proposal.overruled or rung is Rung.BRAKE):
            moved = max(correction(car, request[:], sent[:]), math.ulp(1.0))
        duration = max(record.inputs.time - self._answered, PERIOD)
        others = observe_others(self._course, seen, belief.others, self.nearest_cars, PERIOD)
        state = FullState(*record.state)
        return Sample(state, seen, sent, moved, touched, duration, bumped, others, record.standings)

    def _attach_observers(self, course: Course) -> None:
        if self.observed:
            super()._attach_observers(course)
