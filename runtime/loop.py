"""The one loop, for the simulator and the real bench alike."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from viarace.drivers.interfaces import Camera, Sighting
from viarace.model.state import PERIOD
from viarace.model.support.errors import RunError, UserError
from viarace.runtime.car import RaceCar
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.io import interpreter
from viarace.runtime.io.clocks import Clock, WallClock
from viarace.runtime.scoring.heat import Heat
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.referee import Referee

Observer = Callable[[Record], None]  # must return at once
Operator = Callable[[], Sequence[Signal]]  # what has been asked for since the last call

_TIMER_SLACK = 0.0012  # s: asyncio rounds its waits up to a whole millisecond


@dataclass
class Loop:
    """After a failure anywhere it brakes every car to rest, and only then raises."""

    camera: Camera
    clock: Clock
    cars: Sequence[RaceCar]
    operator: Operator
    observers: Sequence[Observer]
    finished: Callable[[Sequence[Record]], bool]  # ends the loop at once; for a gentle end, signal QUIT
    referee: Referee | None = None  # if there is more than one car on the track
    heat: Heat | None = None  # with [[cars]]

    def __post_init__(self) -> None:
        self.over = self._stopping = False
        self.failure: BaseException | None = None
        self._origin, self._periods = 0.0, 0  # the first tick's time, and how long after it the next is due

    def tick(self) -> list[Record]:
        """Waits for the next deadline, drives every car one step, and returns their records. Call it until `over`.

        Whatever fails in it, the following ticks brake, and the last one raises the cause.
        """
        clock, attempt = self.clock, self._attempt
        self._origin = self._origin if self._periods else clock.now()
        clock.wait_until(self._deadline)
        now = clock.now()
        sightings = attempt("the camera", self._poll, now) or ()
        signals = [*(attempt("the operator's input", self.operator) or ())]
        signals += [Signal.QUIT] if self.failure or self._stopping else []
        steps = [self._drive(car, now, sightings, signals) for car in self.cars]

        # Deadlines are absolute, and those that have passed are skipped, not caught up.
        missed = max(int((clock.now() - self._origin) / PERIOD + 1e-9) - self._periods, 0)
        self._periods += 1 + missed
        records: list[Record] = (all(steps) and attempt("the scoring", self._score, steps, missed, now)) or []
        for record in records:
            for observer in self.observers:
                attempt("an observer of the race", observer, record)
        self.over = all(car.controller.gate.phase is Phase.OFF for car in self.cars)
        if records and not self.over and attempt("the test for the finish", self.finished, records):
            self.over = not (self.failure or self._stopping)
        if self.over and self.failure:
            raise self.failure
        return records

    def run(self) -> None:
        """Ticks until it is over: from asyncio in real time, unless this thread runs an event loop already."""
        with interpreter.prompt():
            if isinstance(self.clock, WallClock) and not asyncio._get_running_loop():
                with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
                    runner.run(self._tick_at_deadlines())
            while not self.over:
                self.tick()
                interpreter.collect(self._periods)

    def stop(self) -> None:
        """Brakes every car to rest, unless it is over."""
        self._stopping = True
        while not self.over:
            self.tick()

    @property
    def _deadline(self) -> float:
        return self._origin + self._periods * PERIOD

    async def _tick_at_deadlines(self) -> None:
        while not self.over:
            await asyncio.sleep(self._deadline - self.clock.now() - _TIMER_SLACK)
            self.tick()
            interpreter.collect(self._periods)

    def _poll(self, now: float) -> tuple[Sighting, ...]:
        return tuple(each._replace(arrived=each.arrived - self._origin) for each in self.camera.poll(now))

    def _drive(self, car: RaceCar, now: float, *heard: Any) -> Any:
        """A car that cannot even be braked without its controller is left to the link's closing stop frame."""
        step = self._attempt("the controller", car.drive, self.clock, now, now - self._origin, *heard)
        self.failure = self.failure or car.failure
        if step is None and not self._attempt("the brake", car.brake_blind, now):
            car.controller.gate.signal(Signal.KILL)
        return step

    def _score(self, steps: list[Any], missed: int, now: float) -> list[Record]:
        rulings = self.referee.judge() if self.referee else [None]
        records = [
            car.score(inputs, decision, missed, now, ruling)
            for car, (inputs, decision), ruling in zip(self.cars, steps, rulings, strict=True)
        ]
        return self.heat.judge(records, [car.retirement for car in self.cars]) if self.heat else records

    def _attempt(self, what: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (UserError, KeyboardInterrupt) as error:
            self.failure = self.failure or error
        except BaseException as error:
            failure = RunError(f"{what} raised {type(error).__name__}: {error}")
            failure.__cause__ = error
            self.failure = self.failure or failure
        return None
