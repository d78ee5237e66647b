"""From a lab to a finished run: the one way to race, for the library and the commands alike."""

from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from viarace.model.course import Course
from viarace.model.support.errors import InputError, RunError
from viarace.model.support.storage import check_output, digest
from viarace.model.track import Track
from viarace.planners.retreat.rehearsal import require_lap
from viarace.planners.tables import PlanningTables
from viarace.runtime import precompile
from viarace.runtime.assembly import LabCourse, load_course, load_fleet, load_tables, read_track, warm_up
from viarace.runtime.config.plausibility import check_seconds
from viarace.runtime.control.gate import Phase
from viarace.runtime.entrant import Entrant
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import Lab
from viarace.runtime.loop import Observer
from viarace.runtime.race import Race
from viarace.runtime.recording import Recorder
from viarace.runtime.recording.trace import row_of
from viarace.runtime.result import Rows, Run, latency_of
from viarace.runtime.rig import open_rig
from viarace.runtime.scoring.record import Record
from viarace.runtime.telemetry.messages import RACE

if TYPE_CHECKING:
    from viarace.runtime.telemetry.publisher import Publisher

_SIMULATED_LAPS = 5
_GIVE_UP_UNSEEN = 15.0  # s without a first pose


@dataclass
class Session:
    """A rig and its observers. It prints nothing and reads no keys: the commands add that in a subclass."""

    lab: Lab
    record: Path | None = None
    realtime: bool = False
    pilot: str = RACE  # who drives, for recordings and telemetry
    operator: OperatorInput = field(default_factory=OperatorInput)
    observers: list[Observer] = field(default_factory=list)
    kept: deque[tuple[str, PlanningTables]] = field(default_factory=deque)  # from one race for the next
    failure: str = ""  # why the run that has ended counts as failed

    @property
    def paced(self) -> bool:
        return self.realtime or not self.lab.simulated

    def race(self, laps: int | None, seconds: float | None, arm: bool, entrant: Entrant | None = None) -> Run:
        """With no limit, an unpaced race has five laps."""
        check_seconds(seconds)
        if laps is not None and not (isinstance(laps, Integral) and laps > 0):
            raise InputError(f"--laps {laps!r}: the laps must be a whole number above 0")
        if laps is None and seconds is None and not self.paced:
            laps = _SIMULATED_LAPS
        lab = self.lab = entrant.entered(self.lab) if entrant else self.lab
        precompile.start()
        with self.progress("Reading the track"):
            track = read_track(lab)
            kept = self._take_kept(track)
            course = kept.course if kept else load_course(lab, track)
        with self.opened(course):
            tables = kept or load_tables(lab, course, self.progress)
            if not (kept and isinstance(course, LabCourse) and course.lab == lab.first):  # else it is warm
                with self.progress("Warming up the controller"):
                    warm_up(entrant.stood_in_for(lab) if entrant else lab, tables)
                    if lab.first.kernel.kind != "none":
                        require_lap(tables)
            self._stack.callback(self.kept.append, (self._key(course.track), tables))
            fleet, own = load_fleet(lab, tables, self.progress), {"pilot": entrant.pilot} if entrant else {}
            return self.drive(tables, arm, laps=laps, seconds=seconds, fleet=fleet, **own)

    @contextmanager
    def opened(self, course: Course) -> Iterator[None]:
        """Enter before the kernel is loaded, so that subscribers have time to connect."""
        check_output(self.record, "--record")
        with ExitStack() as self._stack:
            self.rig = self._stack.enter_context(closing(open_rig(self.lab, course, self.paced)))
            self._attach_observers(course)
            yield

    def drive(self, tables: PlanningTables, arm: bool, **options: Any) -> Run:
        """While it is open. `options` are those of `Race`. A simulated car needs no arming."""
        rows, armed = Rows(), arm or self.lab.simulated
        observers = [*self.observers, lambda record: rows.add(row_of(record), record.car), self._require_pose]
        race = Race(
            self.lab, tables, self.rig, armed=armed, operator=self.operator, observers=observers, **options
        )
        with self._attended():
            summary = race.run()
        self.failure = race.failure
        return Run(summary, rows.columns(), tables.course.track, latency_of(self.lab))

    def progress(self, work: str) -> AbstractContextManager[Any]:
        return nullcontext()

    def _take_kept(self, track: Track) -> PlanningTables | None:
        """Takes them out, since two threads cannot plan on the same tables."""
        with suppress(IndexError):
            key, tables = self.kept.pop()
            return tables if key == self._key(track) else None
        return None

    def _key(self, track: Track) -> str:
        lab = self.lab.first
        geometry = (track.centre, track.left, track.right, track.obstacles, *(track.boundary or ()))
        planner = lab.planner.model_dump(exclude={"driver"})
        return digest(lab.car, lab.kernel, planner, lab.line, lab.safety, track.name, *geometry)

    def _attended(self) -> AbstractContextManager[None]:
        return self.operator.attended(keys=False)

    def _attach_observers(self, course: Course) -> None:
        if self.record:
            self._attach(Recorder(self.record, self.lab, course, self.pilot))
        if self.lab.telemetry.url:
            self._publisher(course).bind(self.lab.telemetry.url)

    def _publisher(self, course: Course) -> "Publisher":
        """The only one, attached when it is first needed."""
        from viarace.runtime.telemetry.publisher import Publisher  # imports ZeroMQ

        if not (found := [each for each in self.observers if isinstance(each, Publisher)]):
            self._attach(publisher := Publisher(self.lab, course, self.pilot))
        return found[0] if found else publisher

    def _attach(self, observer: Any) -> None:
        self.observers.append(self._stack.enter_context(closing(observer)))

    def _require_pose(self, record: Record) -> None:
        belief, phase = record.decision.belief, record.decision.phase
        if belief is None and record.inputs.time > _GIVE_UP_UNSEEN and phase is not Phase.DISARMED:
            raise RunError(self.rig.camera.diagnosis())
