"""One drill, from its settings to its verdict."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import closing

from viarace.drivers.frame import SEQUENCES
from viarace.drivers.interfaces import Sensor, Transport
from viarace.drivers.links.link import FrameLink, format_of
from viarace.model.state import STOP
from viarace.model.support.errors import UserError
from viarace.planners.tables import PlanningTables
from viarace.runtime.assembly import Progress, load_course, load_tables, quietly, warm_up
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Observer, Operator
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record
from viarace.tools.drills.drill import Drill
from viarace.tools.drills.escape import can_drive_on
from viarace.tools.drills.faults.camera import FaultyCamera
from viarace.tools.drills.faults.car import FaultyCar
from viarace.tools.drills.faults.computer import DrillError, FaultyComputer
from viarace.tools.drills.faults.kinds import ENDING, KINDS
from viarace.tools.drills.faults.radio import FaultyRadio
from viarace.tools.drills.faults.schedule import Schedule
from viarace.tools.drills.faults.sensors import FaultySensors
from viarace.tools.drills.faults.traffic import ConfusedCamera
from viarace.tools.drills.measuring import HOLD, Measurer
from viarace.tools.drills.places import start_of
from viarace.tools.drills.verdict import Measures, Result, judge

RECOVERY = 5.0  # s after the last fault that a car is given, unless the drill says otherwise
_CONNECTING = 15.0  # s that a real bench may take to get going

_warm: dict[str, PlanningTables] = {}  # the last one only, since a kernel can be large


def warm_tables(lab: Lab, progress: Progress = quietly) -> PlanningTables:
    key = lab.model_dump_json(exclude={"sim", "camera", "link", "estimator", "telemetry"})
    if key not in _warm:
        _warm.clear()
        tables = load_tables(lab, load_course(lab), progress)
        with progress("Warming up the controller"):
            warm_up(lab, tables)
        _warm[key] = tables
    return _warm[key]


def why_skipped(drill: Drill, lab: Lab) -> str:
    needs = [fault.kind for fault in drill.faults if KINDS[fault.kind].part == "car"]
    needs += ["a start"] * (drill.start is not None) + ["[settings.sim]"] * ("sim" in drill.settings)
    if (missing := _missing_sensors(drill, lab)) and not lab.simulated:
        return f"it needs link.{missing[0]}"
    crowd = [fault.kind for fault in drill.faults if KINDS[fault.kind].part == "traffic"]
    if crowd and not lab.first.camera.rivals:
        return f"{crowd[0]} needs camera.rivals or several [[cars]]"
    return f"{needs[0]} needs the simulator" if needs and not lab.simulated else ""


def run_drill(
    drill: Drill, lab: Lab, operator: Operator = tuple, observers: Sequence[Observer] = ()
) -> Result:
    """`lab` has the drill's settings in it already. A real car is armed at once."""
    if reason := why_skipped(drill, lab):
        return Result(drill, skipped=reason)
    if missing := _missing_sensors(drill, lab):  # the simulated car is given them
        link = f"cars.{lab.cars[0]['name']}.link" if lab.cars else "link"
        lab = lab.changed({f"{link}.{sensor}.topic": str(sensor) for sensor in missing}, drill.name)
    tables = warm_tables(lab)
    if lab.simulated and (start := start_of(tables.course, drill)):
        lab = lab.model_copy(update={"sim": lab.sim.model_copy(update={"start": start[:]})})
    run = _Run(drill, lab, tables, operator)
    with closing(run.rig):
        return judge(_for_bench(drill, lab.first), run.measure(observers))


def _missing_sensors(drill: Drill, lab: Lab) -> list[Sensor]:
    parts = {KINDS[fault.kind].part for fault in drill.faults}
    return [sensor for sensor in Sensor if sensor in parts and sensor not in lab.first.link.sensors]


def _for_bench(drill: Drill, lab: Lab) -> Drill:
    """Only the viability planner falls back on the nearest viable cell, and only some cars have a latch."""
    has = {"neighbour": lab.planner.kind == "viability", "watchdog": format_of(lab.link, lab.car).latches}
    fallbacks = tuple(name for name in drill.expect.fallbacks if has.get(name, True))
    return drill.model_copy(update={"expect": drill.expect.model_copy(update={"fallbacks": fallbacks})})


class _Run:
    def __init__(self, drill: Drill, lab: Lab, tables: PlanningTables, operator: Operator) -> None:
        self._drill, self._lab, self._tables, self._operator = drill, lab, tables, operator
        self._first_car, self._first = _, first = next(iter(lab.by_car().items()))
        self._events: Counter[str] = Counter()  # of the other cars, and of the traffic
        self._schedule = schedule = Schedule(drill.faults, tables.course, lab.sim.seed)
        self.rig = rig = open_rig(lab, tables.course, tap=self._tap)
        rig.camera = self._camera = FaultyCamera(rig.camera, first.camera.body, tables.course, schedule)
        if first.camera.rivals:
            rig.camera = ConfusedCamera(rig.camera, first.camera.body, first.camera.rivals, schedule)
        if isinstance(rig.link, FrameLink) and rig.link.sensors:
            rig.link.sensors = FaultySensors(rig.link.sensors, schedule)
        self._computer = FaultyComputer(schedule, rig.clock)
        self._car = rig.simulator and FaultyCar(rig.simulator, schedule)
        self._measurer = Measurer(tables, rig, schedule, first.link.steer_trim)
        self._patience = max(drill.expect.racing_within or 0.0, drill.expect.exits_within or 0.0) or RECOVERY
        self._over = False

    def measure(self, observers: Sequence[Observer]) -> Measures:
        race = Race(self._lab, self._tables, self.rig, operator=self._signals, wrap=self._computer.wrap)
        race.observers += [self._observe, *observers]
        error = ""
        try:
            with self._computer.failing_solves():
                race.run()
        except DrillError:
            pass
        except UserError:
            raise
        except Exception as raised:
            error = f"{type(raised).__name__}: {raised}"
        return self._measures(error)

    def _tap(self, transport: Transport) -> Transport:
        self._radio = FaultyRadio(transport, self._schedule)
        return self._radio

    def _observe(self, record: Record) -> None:
        """Faults strike the first car, and it is the one that is measured. The others must touch nothing."""
        first = record.car == self._first_car
        self._events.update(
            event.kind for event in record.events if not first or event.kind != "wall_contact"
        )
        if first:
            self._measurer(record)
            self._disturb(record)

    def _disturb(self, record: Record) -> None:
        now = self.rig.clock.now()
        self._schedule.follow(record.station, now)
        if self._car:
            self._car.disturb(now)
        self._computer.wait_for_a_core()

    def _signals(self) -> list[Signal]:
        """A real car is braked to a standstill at the end; a simulated one needs no such care."""
        signals, last = [*self._operator(), *self._computer.signals()], self._measurer.last
        if last is not None and not self._over and self._is_decided(last):
            self._over = True
            signals.append(Signal.KILL if self.rig.simulator else Signal.QUIT)
        return signals

    def _is_decided(self, last: Record) -> bool:
        schedule, now, course = self._schedule, self.rig.clock.now(), self._tables.course
        if schedule.end == math.inf:
            slowest_lap = course.track.length / self._tables.kernel.automaton.velocities[0, 0]
            waits = max(fault.time for fault in self._drill.faults)
            return bool(now - schedule.origin > _CONNECTING + slowest_lap + waits)
        if now - schedule.origin < self._drill.seconds:
            return False
        ending = any(fault.kind in ENDING for fault in self._drill.faults)
        if self._measurer.racing_again is not None and last.decision.phase is Phase.RACING and not ending:
            return True
        return now > schedule.end + self._patience + HOLD * course.car.scale.time

    def _measures(self, error: str) -> Measures:
        watch, schedule, simulator, now = (
            self._measurer,
            self._schedule,
            self.rig.simulator,
            self.rig.clock.now(),
        )
        last, stops = watch.last, format_of(self._first.link, self._first.car)
        standing = last is not None and watch.racing_again is None and watch.is_at_rest(last) and self._over
        return Measures(
            seconds=max(now - schedule.origin, 0.0),
            wall_contacts=watch.contacts + self._events["wall_contact"],
            car_contacts=self._events["car_contact"],
            overtakes=self._events["overtake"],
            emergency_stops=watch.emergency_stops,
            throttle_off_ms=1e3 * watch.throttle_off(self._camera.usable),
            stopped=watch.stopped,
            racing_again=watch.racing_again,
            trapped=standing and simulator is not None and not can_drive_on(simulator, self._patience),
            standing_reason=watch.standing_reason if standing else "",
            exited=None if self._over else max(now - self._ending, 0.0),
            fallbacks=tuple(sorted(watch.fallbacks)),
            said=tuple(watch.said),
            bad_commands=watch.bad_commands,
            wrong_way=watch.wrong_way / self._lab.car.length,
            stop_frame=self._radio.tail.endswith(
                tuple(bytes(stops.encode(STOP, n)) for n in range(SEQUENCES))
            ),
            unreached=tuple(each.fault.kind for each in schedule.episodes if each.start > now and self._over),
            error=error,
        )

    @property
    def _ending(self) -> float:
        """When the run was told to end."""
        told = [each.struck for kind in ENDING for each in self._schedule.of(kind) if each.struck is not None]
        return min(told, default=self._schedule.start)
