"""A race from start to finish: what the commands, the drills and the studies all run."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

from viarace.model.course import Course
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import (
    PilotFactory,
    load_course,
    load_fleet,
    load_tables,
    make_controller,
    make_racer,
    make_watch,
    rebuild,
    warm_up,
)
from viarace.runtime.car import RaceCar
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.control.pilot import PLUGIN, Wrap, unwrapped
from viarace.runtime.control.supervisor import LINK_DOWN
from viarace.runtime.io.clocks import VirtualClock
from viarace.runtime.io.time_limit import HUNG, HUNG_IN_REAL_TIME, TimeLimit
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Loop, Observer, Operator
from viarace.runtime.obstacles.rebuilder import KernelRebuilder
from viarace.runtime.rig import Rig, open_rig
from viarace.runtime.scoring.heat import Heat
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.referee import Referee, summarise_cars
from viarace.runtime.scoring.scoreboard import Scoreboard
from viarace.runtime.scoring.stint import Stint
from viarace.runtime.scoring.stopwatch import Stopwatch


@dataclass
class Race:
    """Ends after `laps` or `seconds`, whichever comes first, or when the operator quits.

    With [[cars]], `tables`, `pilot`, `wrap` and `scoreboard` are the first car's.
    """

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
    fleet: Sequence[PlanningTables] = ()  # from `load_fleet`; without it they are loaded here

    def __post_init__(self) -> None:
        self._labs = self.lab.by_car()
        self._tables = dict(zip(self._labs, self.fleet or load_fleet(self.lab, self.tables), strict=True))
        self._scoreboards = {
            name: Scoreboard(self._tables[name].course, lab.camera.latency + lab.link.latency)
            for name, lab in self._labs.items()
        }
        self._stints = {
            name: Stint(self._tables[name], scoreboard, self.laps, self.seconds)
            for name, scoreboard in self._scoreboards.items()
        }
        self.scoreboard = next(iter(self._scoreboards.values()))
        self._watch = make_watch(self.lab, self.tables)
        self._referee = Referee(self.tables.course, self._watch, self.rig.world) if self._watch else None
        self._heat = Heat(self._scoreboards, self._stints, self.laps) if self.lab.cars else None
        self._signals = [Signal.ARM] if self.armed else []

    def run(self) -> dict[str, Any]:
        """Returns the summary."""
        with self.started() as loop:
            loop.run()
        return self.summary()

    @contextmanager
    def started(self) -> Iterator[Loop]:
        """For a caller that ticks the loop. However it leaves, the cars are braked to rest and the rig closed."""
        rig = self.rig
        with ExitStack() as stack:
            stack.callback(rig.close)
            cars = [self._make_car(index, name, stack) for index, name in enumerate(self._labs)]
            loop = Loop(
                rig.camera,
                rig.clock,
                cars,
                self._take_signals,
                self.observers,
                self._finished,
                self._referee,
                self._heat,
            )
            stack.callback(loop.stop)
            yield loop

    def summary(self) -> dict[str, Any]:
        referee = self._referee
        summaries = {name: scoreboard.summary() for name, scoreboard in self._scoreboards.items()}
        results = self._heat.results if self._heat else ()
        if referee is None:
            return summarise_cars(summaries, {}, results)
        for summary, counts in zip(summaries.values(), referee.counts.values(), strict=True):
            summary |= counts
        return summarise_cars(summaries, referee.totals, results)

    def _make_car(self, index: int, name: str, stack: ExitStack) -> RaceCar:
        tables, stopwatch, (link, simulator) = self._tables[name], Stopwatch(), self.rig.seats[index]
        pilot, wrap = (make_racer, unwrapped) if index else (self.pilot, self.wrap)
        virtual = isinstance(self.rig.clock, VirtualClock)
        limit = stack.enter_context(closing(TimeLimit(HUNG if virtual else HUNG_IN_REAL_TIME, not virtual)))

        def wrapped(stage: str, call: Callable[..., Any]) -> Callable[..., Any]:
            if stage == PLUGIN:
                return limit.wrap(stage, call) if len(self._labs) > 1 else call
            return stopwatch.wrap(stage, wrap(stage, call))

        controller = make_controller(self._labs[name], tables, wrapped, pilot, self._watch)
        rebuilder = KernelRebuilder(functools.partial(rebuild, tables), virtual)
        stack.enter_context(closing(rebuilder))
        return RaceCar(controller, link, self._scoreboards[name], stopwatch, rebuilder, simulator, name)

    def _take_signals(self) -> Sequence[Signal]:
        signals, self._signals = [*self._signals, *self.operator()], []
        return signals

    @property
    def failure(self) -> str:
        """Why the race that has ended counts as failed; empty if it does not."""
        failures, unseen = [], any(stint.unseen for stint in self._stints.values())
        for (name, stint), (link, _) in zip(self._stints.items(), self.rig.seats, strict=True):
            if failure := self.rig.camera.diagnosis() if stint.unseen else "" if unseen else stint.failure:
                failure += (
                    f" ({cause})" if failure.endswith(LINK_DOWN) and (cause := link.diagnosis()) else ""
                )
                failures.append(f"{name}: {failure}" if name else failure)
        return "\n".join(failures)

    def _finished(self, records: Sequence[Record]) -> bool:
        """Real cars are braked to a standstill first; simulated ones need no such care.

        Cars that are done race on until the others are too, but do not wait for one that has failed.
        """
        stints, simulated = self._stints.values(), self.rig.simulator is not None
        for stint, record in zip(stints, records, strict=True):
            stint.note(record, simulated)
        over = any(each.done or each.lapless for each in stints) and all(
            each.done or each.failure for each in stints
        )
        if over and not simulated and any(each.decision.phase is not Phase.QUITTING for each in records):
            self._signals.append(Signal.QUIT)
        return over and simulated


def prepare_race(
    lab: Lab, course: Course, seconds: float, observers: Sequence[Observer] = (), realtime: bool = False
) -> Race:
    """An unattended race of a simulated lab, with its controller warmed up."""
    tables = load_tables(lab, course)
    warm_up(lab, tables)
    return Race(lab, tables, open_rig(lab, course, realtime), seconds=seconds, observers=list(observers))


def simulate(
    lab: Lab, seconds: float, observers: Sequence[Observer] = (), realtime: bool = False
) -> dict[str, Any]:
    """Races in simulation, whatever the URLs say, and returns the summary."""
    lab = lab.in_simulation()
    return prepare_race(lab, load_course(lab), seconds, observers, realtime).run()
