"""A race from start to finish: what the commands, the drills and the studies all run."""

import asyncio
import functools
import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from model.state import PERIOD
from planners.tables import PlanningTables
from runtime.assembly import (
    PilotFactory,
    load_course,
    load_tables,
    make_controller,
    make_racer,
    rebuild,
    warm_up,
)
from runtime.car import RaceCar
from runtime.control.gate import Phase, Signal
from runtime.control.pilot import Wrap, unwrapped
from runtime.io.clocks import VirtualClock
from runtime.lab import Lab
from runtime.loop import Loop, Observer, Operator
from runtime.obstacles.rebuilder import KernelRebuilder
from runtime.rig import Rig, open_rig
from runtime.scoring.record import Record
from runtime.scoring.scoreboard import Scoreboard
from runtime.scoring.stopwatch import Stopwatch

_PATIENCE = 30.0  # s, beyond two laps in the slowest mode
_LONGEST_WAIT = 3.0  # s: a car that has stood for longer when its race ends has failed


class HoldUp(NamedTuple):
    since: float
    until: float  # the last step in which the car waited
    reason: str
    place: tuple[float, float]


@dataclass
class Race:
    """Ends after `laps` or `seconds`, whichever comes first, or when the operator quits."""

    lab: Lab
    tables: PlanningTables  # warmed up already, if the rig runs in real time
    rig: Rig
    laps: int | None = None
    seconds: float | None = None
    armed: bool = True
    operator: Operator = tuple
    observers: list[Observer] = field(default_factory=list)
    pilot: PilotFactory = make_racer
    wrap: Wrap = unwrapped

    def __post_init__(self) -> None:
        self.scoreboard = Scoreboard(self.tables.course, self.lab.camera.latency + self.lab.link.latency)
        self._signals = [Signal.ARM] if self.armed else []
        self._armed_at: float | None = None
        self._hold_up: HoldUp | None = None
        self._lapless = False

    def run(self) -> dict[str, Any]:
        """Returns the scoreboard's summary. The rig is closed afterwards, whatever happens."""
        with ExitStack() as stack:
            stack.callback(self.rig.close)
            rebuilder = KernelRebuilder(
                functools.partial(rebuild, self.tables), isinstance(self.rig.clock, VirtualClock)
            )
            stack.callback(rebuilder.close)
            cars, rig = [self._make_car(rebuilder)], self.rig
            asyncio.run(
                Loop(rig.camera, rig.clock, cars, self._take_signals, self.observers, self._finished).run()
            )
        return self.scoreboard.summary()

    def _make_car(self, rebuilder: KernelRebuilder) -> RaceCar:
        stopwatch = Stopwatch()
        controller = make_controller(
            self.lab,
            self.tables,
            lambda stage, call: stopwatch.wrap(stage, self.wrap(stage, call)),
            self.pilot,
        )
        return RaceCar(controller, self.rig.link, self.scoreboard, stopwatch, rebuilder, self.rig.simulator)

    def _take_signals(self) -> Sequence[Signal]:
        signals, self._signals = [*self._signals, *self.operator()], []
        return signals

    @property
    def failure(self) -> str:
        """Why the race that has ended counts as failed; empty if it does not."""
        last, hold_up = self.scoreboard.last, self._hold_up
        if last is not None and last.decision.belief is None and last.inputs.time > 1:
            return self.rig.camera.diagnosis()
        if hold_up is not None and hold_up.until - hold_up.since > _LONGEST_WAIT:
            return f"the car has stopped: {hold_up.reason}"
        return "the car finishes no lap" if self._lapless else ""

    def _finished(self, record: Record) -> bool:
        """A real car is braked to a standstill first; a simulated one needs no such care."""
        now, phase = record.inputs.time, record.decision.phase
        self._note_hold_up(record)
        if self._armed_at is None and phase is not Phase.DISARMED:
            self._armed_at = now
        timed_out = self.seconds is not None and now - (self._armed_at or 0.0) > self.seconds - 1.5 * PERIOD
        done = timed_out or (self.laps is not None and len(self.scoreboard.timer.laps) >= self.laps)
        if self.rig.simulator is None:
            self._signals += [Signal.QUIT] if done and phase is not Phase.QUITTING else []
            return False
        self._lapless = self.laps is not None and self.seconds is None and self._is_hopeless(now)
        return done or self._lapless

    def _note_hold_up(self, record: Record) -> None:
        """A stuck car is tried again now and then, so a hold-up lasts until it has moved."""
        now, (_, phase, reason, belief, *_), hold_up = record.inputs.time, record.decision, self._hold_up
        place = belief.pose[:2] if belief else (math.inf, math.inf)
        if phase is Phase.WAITING:
            self._hold_up = HoldUp(hold_up.since if hold_up else now, now, reason, place)
        elif hold_up and (phase is Phase.DISARMED or math.dist(place, hold_up.place) > self.lab.car.length):
            self._hold_up = None

    def _is_hopeless(self, now: float) -> bool:
        """No hand will come to help a simulated car, so waiting for its laps must end some time."""
        laps, slowest = self.scoreboard.timer.laps, self.tables.kernel.automaton.velocities[0, 0]
        since = now - (laps[-1].start + laps[-1].seconds if laps else 0.0)
        return bool(since > _PATIENCE + 2 * self.tables.course.track.length / slowest)


def simulate(lab: Lab, seconds: float, observers: Sequence[Observer] = ()) -> dict[str, Any]:
    """Races the simulated car in virtual time, whatever the URLs say, and returns the summary."""
    lab = lab.in_simulation()
    tables = load_tables(lab, load_course(lab))
    warm_up(lab, tables)
    return Race(lab, tables, open_rig(lab, tables.course), seconds=seconds, observers=list(observers)).run()
