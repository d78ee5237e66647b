"""The one loop, for the simulator and the real bench alike."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from viarace.drivers.interfaces import Camera
from viarace.model.state import PERIOD
from viarace.model.support.errors import RunError, UserError
from viarace.runtime.car import RaceCar
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.io.clocks import Clock
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.referee import Referee

Observer = Callable[[Record], None]  # must return at once
Operator = Callable[[], Sequence[Signal]]  # what has been asked for since the last call

_SWITCH_INTERVAL = 0.0003  # s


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
    failure: BaseException | None = None

    async def run(self) -> None:
        with _prompt_interpreter():
            await self._run()
        if self.failure is not None:
            raise self.failure

    async def _run(self) -> None:
        clock, origin, tick = self.clock, self.clock.now(), 0
        while True:
            await clock.sleep_until(origin + tick * PERIOD)
            now = clock.now()
            seen = self._attempt("the camera", self.camera.poll, now) or ()
            sightings = tuple(each._replace(arrived=each.arrived - origin) for each in seen)
            signals = [*self.operator(), *([Signal.QUIT] if self.failure else [])]
            steps = [car.drive(clock, now, now - origin, sightings, signals) for car in self.cars]

            # Deadlines are absolute, and those that have passed are skipped, not caught up.
            missed = max(int((clock.now() - origin) / PERIOD + 1e-9) - tick, 0)
            tick += 1 + missed
            rulings = self.referee.judge() if self.referee else [None]
            records = [
                car.score(*step, missed, now, ruling)
                for car, step, ruling in zip(self.cars, steps, rulings, strict=True)
            ]
            for car, record in zip(self.cars, records, strict=True):
                self.failure = self.failure or car.failure
                for observer in self.observers:
                    self._attempt("an observer of the race", observer, record)
            if all(record.decision.phase is Phase.OFF for record in records):
                return
            if self.finished(records) and not self.failure:
                return
            gc.collect(0 if tick % 500 else 1)

    def _attempt(self, what: str, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except UserError as error:
            self.failure = self.failure or error
        except (Exception, SystemExit) as error:
            failure = RunError(f"{what} raised {type(error).__name__}: {error}")
            failure.__cause__ = error
            self.failure = self.failure or failure
        return None


@contextmanager
def _prompt_interpreter() -> Iterator[None]:
    """A full collection takes several periods, so the loop collects only young objects, between steps.
    And another thread may keep the interpreter from the loop only briefly."""
    enabled, interval = gc.isenabled(), sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()
        if enabled:
            gc.enable()
