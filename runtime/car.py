"""All that belongs to one car in a race."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from viarace.drivers.interfaces import Link, Sighting
from viarace.drivers.sim.simulator import Simulator
from viarace.model.state import PERIOD, Condition, FullState, State, Target
from viarace.model.support.errors import RunError
from viarace.model.vehicle.dynamics import advance
from viarace.planners.safety.braking import STANDSTILL
from viarace.planners.tables import Rebuild
from viarace.runtime.control.gate import Signal
from viarace.runtime.control.step import Controller, Decision, Inputs
from viarace.runtime.io.clocks import Clock
from viarace.runtime.obstacles.rebuilder import KernelRebuilder
from viarace.runtime.scoring.record import Event, Record
from viarace.runtime.scoring.referee import Ruling
from viarace.runtime.scoring.scoreboard import Scoreboard
from viarace.runtime.scoring.stopwatch import Stopwatch

_UNCONFIRMED = 0.2  # s without a pose, after which an estimate says nothing about walls or laps


@dataclass
class RaceCar:
    controller: Controller  # estimator, planner, MPC and gate
    link: Link
    scoreboard: Scoreboard
    stopwatch: Stopwatch
    rebuilder: KernelRebuilder
    simulator: Simulator | None = None  # the true car, if it is simulated
    name: str = ""  # in [[cars]]

    def __post_init__(self) -> None:
        self._step = self.stopwatch.wrap("step", self.controller.step)
        self._lag, self._touches = 0.0, 0
        self._rebuild_failure: Exception | None = None
        self._expected: tuple[FullState, Condition, Target] | None = (
            None  # when the last command acts, and it
        )

    @property
    def failure(self) -> BaseException | None:
        """What ends the race for all cars."""
        return (
            (None if self.retirement else self.controller.failure)
            or self.link.failure
            or self._rebuild_failure
        )

    @property
    def retirement(self) -> str:
        """In a heat, the fault of a user's driver or planner, which ends the race for this car only."""
        failure = self.controller.failure
        return str(failure) if self.name and isinstance(failure, RunError) else ""

    def drive(
        self,
        clock: Clock,
        now: float,
        time: float,
        sightings: tuple[Sighting, ...],
        signals: Sequence[Signal],
    ) -> tuple[Inputs, Decision]:
        """One step, from poses to the radio. `now` is the step's start by the clock, and `time` in the race."""
        rebuild = self._finished_rebuild(now)
        inputs = Inputs(time, sightings, self.link.poll(now), tuple(signals), self._lag, rebuild)
        decision = self._step(inputs)
        speed = self.controller.gate.speed_for(decision.command, decision.belief)
        self.link.send(decision.command, sent := clock.now(), speed)
        self._lag = sent - now
        if belief := decision.belief:
            car = self.controller.tracked.tables.course.car
            self._expected = belief.ahead, belief.condition, car.target_of(decision.command)
        return inputs, decision

    def brake_blind(self, now: float) -> bool:
        """In place of a step that raised: brakes by the model, from the last estimate. False once it is at rest."""
        gate, tables = self.controller.gate, self.controller.tracked.tables
        if self._expected is None:
            return False
        state, condition, target = self._expected
        state = FullState(*advance(tables.course.physics, state[:], target[:], condition[:], PERIOD))
        self._expected = state, condition, (target := tables.brake.target(state, condition))
        moving = state.speed > STANDSTILL * tables.course.scale.speed
        gate.signal(Signal.QUIT)
        self.link.send(gate.admit(target if moving else None, state.vx), now, 0.0)
        return moving

    def score(
        self, inputs: Inputs, decision: Decision, missed: int, now: float, ruling: Ruling | None
    ) -> Record:
        record = self._score_alone(inputs, decision, missed, now)
        if ruling is None:
            return record._replace(car=self.name) if self.name else record
        events = (*record.events, *(Event(inputs.time, *each) for each in ruling.events))
        counts = (record.counts or {}) | ruling.counts
        return record._replace(events=events, counts=counts, car=self.name, standings=ruling.standings)

    def _score_alone(self, inputs: Inputs, decision: Decision, missed: int, now: float) -> Record:
        tables, belief = self.controller.tracked.tables, decision.belief
        state: State | None
        if self.simulator is not None:
            course, (state, acting), known = self.simulator.course, self.simulator.truth(now), True
        else:
            course, state, acting = tables.course, belief and belief.now, decision.command
            known = belief is not None and belief.age < _UNCONFIRMED
        place = (math.nan,) * 3
        if state and known:
            touches, before = self.simulator.touches if self.simulator else 0, self._touches
            gap, self._touches = course.gap(*state[:3]), touches
            place = (
                course.clearance(*state[:2]),
                course.station(*state[:2]),
                gap if touches == before else 0.0,
            )
        number, timings = self.scoreboard.steps, self.stopwatch.take()
        return self.scoreboard.score(
            Record(number, inputs, decision, timings, missed, state, acting, tables, *place)
        )

    def _finished_rebuild(self, now: float) -> Rebuild | None:
        try:
            return self.rebuilder.poll(self.controller.tracked.obstacles, now)
        except Exception as error:
            self._rebuild_failure = RunError(
                f"rebuilding the kernel failed ({type(error).__name__}: {error})"
            )
            return None
