"""Feeds a recording's inputs through the control step again."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from viarace.model.belief import Belief
from viarace.model.state import STOP, Command, Target
from viarace.model.support.errors import InputError
from viarace.model.support.plugins import is_plugin_name
from viarace.model.track import Track
from viarace.planners.tables import PlanningTables
from viarace.runtime import assembly
from viarace.runtime.control.gate import Gate
from viarace.runtime.control.pilot import Pilot, Proposal
from viarace.runtime.lab import Lab, Table
from viarace.runtime.recording.reader import Recording
from viarace.runtime.telemetry.messages import RACE
from viarace.runtime.traffic.watch import TrafficWatch

# The sections that set up the bench, each with those of its keys that the controller reads.
_BENCH = {
    "camera": ("body", "latency", "obstacles", "rivals"),
    "link": ("latency", "steer_trim", "odometry", "imu"),
    "sim": (),
    "telemetry": (),
}

log = logging.getLogger(__name__)


class Comparison(NamedTuple):
    time: float
    recorded: Command
    replayed: Command
    car: str = ""

    @property
    def differs(self) -> bool:
        """The gate gives commands as the car decodes them, so this compares the bytes of the frame."""
        return self.recorded != self.replayed


class _ReplayGate(Gate):
    """Notes what it would admit, but lets the controller know what the car was really sent.

    The recorded poses resulted from the recorded commands. An estimator that was given others would diverge, and
    one difference would become thousands.
    """

    recorded = replayed = STOP

    def admit(self, target: Target | None, speed: float) -> Command:
        self.replayed = super().admit(target, speed)
        return self.recorded


class _ReplayPilot:
    """Gives the pilot its own last command, or its MPC would restart after every difference."""

    def __init__(self, pilot: Pilot, gate: _ReplayGate) -> None:
        self._pilot, self._gate = pilot, gate

    def propose(self, belief: Belief, last: Command) -> Proposal:
        return self._pilot.propose(belief, self._gate.replayed)

    def adopt(self, tables: PlanningTables) -> None:
        self._pilot.adopt(tables)


def replay(
    recording: Recording, changes: Table, progress: assembly.Progress = assembly.quietly
) -> list[Comparison]:
    """`changes` is a nested table of settings from the user, which go on top of the recorded ones."""
    if recording.pilot != RACE:
        raise InputError(
            f"{recording.path} was driven by {recording.pilot!r}, not by the race's controller, so there is "
            "nothing to replay; `viarace report` and `viarace monitor` can show it"
        )
    lab = _settings(recording, changes)
    course = assembly.load_course(lab, _track(recording, lab, changes.get("track", {})))
    tables = assembly.load_tables(lab, course, progress)
    with progress(f"Replaying {recording.steps} steps"):
        watch, labs = assembly.make_watch(lab, tables), lab.by_car()
        cars = zip(recording.by_car(), labs.values(), assembly.load_fleet(lab, tables), strict=True)
        # The cars share the watch, so they take their steps in turn, as they did in the race.
        steps = itertools.zip_longest(*(_compare(*car, watch) for car in cars))
        return [comparison for step in steps for comparison in step]


def _compare(
    recording: Recording, lab: Lab, tables: PlanningTables, watch: TrafficWatch | None
) -> Iterator[Comparison]:
    gate = _ReplayGate(lab.car, lab.safety.speed_limit, lab.link.steer_trim)
    controller = assembly.make_controller(
        lab, tables, pilot=lambda *needs: _ReplayPilot(assembly.make_racer(*needs), gate), watch=watch
    )
    controller.gate = gate
    for inputs, command in zip(recording.inputs(), recording.commands(), strict=False):
        if inputs.rebuild is not None:
            inputs = inputs._replace(rebuild=assembly.rebuild(tables, inputs.rebuild.obstacles))
        gate.recorded = command
        controller.step(inputs)
        yield Comparison(inputs.time, command, gate.replayed, recording.car)
    if controller.failure is not None:
        log.warning("the controller raised %r during the replay", controller.failure)


def _settings(recording: Recording, changes: Table) -> Lab:
    """A recording is someone else's data, so it does not get to choose code to run."""
    lab = recording.lab.changed(changes, "--set")
    if list(lab.by_car()) != list(recording.lab.by_car()):
        raise InputError(f"cars: a replay needs the cars of {recording.path}, with the same names and order")
    # No link is opened, so link.format is never loaded.
    unvouched = [
        f"--set {f'cars.{name}.' if name else ''}planner.{key}={value}"
        for name, own in lab.by_car().items()
        for key, value in own.planner
        if isinstance(value, str) and is_plugin_name(value) and (key, value) not in _planners_in(changes)
    ]
    if unvouched:
        raise InputError(
            f"{recording.path} was raced with a lab's own code, which a replay would run; "
            f"if you trust it, add {' '.join(unvouched)}"
        )
    before, after = recording.lab.table(), lab.table()
    for section, used in _BENCH.items():
        for key, value in after[section].items():
            if key not in used and value != before[section].get(key):
                log.warning("%s.%s acts outside the controller, so it changes nothing here", section, key)
    return lab


def _planners_in(changes: Table) -> list[tuple[str, object]]:
    """The keys of [planner] that the user has given, for all cars or for one."""
    cars = changes.get("cars", ())
    tables = [changes, *(cars.values() if isinstance(cars, dict) else cars)]
    return [item for table in tables for item in table.get("planner", {}).items()]


def _track(recording: Recording, lab: Lab, changes: Table) -> Track:
    if "file" in changes:
        return assembly.read_track(lab)
    before, track = recording.lab.track, recording.track
    if lab.track.scale != before.scale:
        raise InputError("track.scale: the recording holds its track ready scaled; also set track.file")
    for key in ("start", "via", "speck_size"):
        if getattr(lab.track, key) != getattr(before, key):
            raise InputError(
                f"track.{key}: the recording holds its track as it was read; also set track.file"
            )
    track = replace(track, obstacles=lab.track.obstacles + track.obstacles[len(before.obstacles) :])
    return track if lab.track.reverse == before.reverse else track.reversed()
