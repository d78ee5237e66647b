"""The one loop, for the simulator and the real bench alike."""

import gc
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from model.state import PERIOD, State
from runtime.control.gate import Phase, Signal
from runtime.control.step import Controller, Decision, Inputs
from runtime.obstacles.rebuilder import KernelRebuilder
from runtime.rig import Rig
from runtime.scoring.record import Record
from runtime.scoring.scoreboard import Scoreboard
from runtime.scoring.stopwatch import Stopwatch

Observer = Callable[[Record], None]  # must return at once
Operator = Callable[[], Sequence[Signal]]  # what has been asked for since the last call

_SWITCH_INTERVAL = 0.0003  # s


@dataclass
class Loop:
    rig: Rig
    controller: Controller
    stopwatch: Stopwatch
    scoreboard: Scoreboard
    rebuilder: KernelRebuilder
    operator: Operator
    observers: Sequence[Observer]
    finished: Callable[[Record], bool]  # ends the loop at once; for a gentle end, signal QUIT

    async def run(self) -> None:
        """However it ends, the car gets a stop frame."""
        try:
            with _prompt_interpreter():
                await self._run()
        finally:
            self.rig.close()
            self.rebuilder.close()
        if self.controller.failure is not None:
            raise self.controller.failure

    async def _run(self) -> None:
        camera, link, clock = self.rig.camera, self.rig.link, self.rig.clock
        step = self.stopwatch.wrap("step", self.controller.step)
        origin, tick, lag = clock.now(), 0, 0.0
        while True:
            await clock.sleep_until(origin + tick * PERIOD)
            now = clock.now()
            sightings = tuple(seen._replace(arrived=seen.arrived - origin) for seen in camera.poll(now))
            rebuild = self.rebuilder.poll(self.controller.tracked.obstacles, now)
            inputs = Inputs(now - origin, sightings, link.poll(now), tuple(self.operator()), lag, rebuild)
            decision = step(inputs)
            link.send(decision.command, sent := clock.now())

            # Deadlines are absolute, and those that have passed are skipped, not caught up.
            missed = max(int((sent - origin) / PERIOD + 1e-9) - tick, 0)
            tick, lag = tick + 1 + missed, sent - now
            record = self.scoreboard.score(self._record(inputs, decision, missed, now))
            for observer in self.observers:
                observer(record)
            if decision.phase is Phase.OFF or self.finished(record):
                return
            gc.collect(0 if tick % 500 else 1)

    def _record(self, inputs: Inputs, decision: Decision, missed: int, now: float) -> Record:
        tables, simulator = self.controller.tracked.tables, self.rig.simulator
        state: State | None
        if simulator is not None:
            course, (state, acting) = simulator.course, simulator.truth(now)
        else:
            course, state, acting = tables.course, decision.belief and decision.belief.now, decision.command
        # An estimate that no pose has confirmed for long says nothing about walls or laps.
        known = state is not None and (
            simulator is not None or (decision.belief is not None and decision.belief.age < 0.2)
        )
        place = (
            (course.clearance(*state[:2]), course.station(*state[:2]))
            if state and known
            else (math.nan, math.nan)
        )
        return Record(
            self.scoreboard.steps,
            inputs,
            decision,
            self.stopwatch.take(),
            missed,
            state,
            acting,
            tables,
            *place,
        )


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
