"""Feeds a recording's inputs through the control step again."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from model.belief import Belief
from model.state import STOP, Command, Target
from model.support.errors import InputError
from model.support.plugins import is_plugin_name
from model.track import Track
from planners.tables import PlanningTables
from runtime import assembly
from runtime.control.gate import Gate
from runtime.control.pilot import Pilot, Proposal
from runtime.lab import Lab, Table
from runtime.recording.reader import Recording
from runtime.telemetry.messages import RACE

# The sections that set up the bench, each with those of its keys that the controller reads.
_BENCH = {
    "camera": ("body", "latency", "obstacles"),
    "link": ("latency", "steer_trim"),
    "sim": (),
    "telemetry": (),
}

log = logging.getLogger(__name__)


class Comparison(NamedTuple):
    time: float
    recorded: Command
    replayed: Command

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
        return list(_compare(recording, lab, tables))


def _compare(recording: Recording, lab: Lab, tables: PlanningTables) -> Iterator[Comparison]:
    gate = _ReplayGate(lab.car, lab.safety.speed_limit, lab.link.steer_trim)
    controller = assembly.make_controller(
        lab, tables, pilot=lambda *needs: _ReplayPilot(assembly.make_racer(*needs), gate)
    )
    controller.gate = gate
    for inputs, command in zip(recording.inputs(), recording.commands(), strict=False):
        if inputs.rebuild is not None:
            inputs = inputs._replace(rebuild=assembly.rebuild(tables, inputs.rebuild.obstacles))
        gate.recorded = command
        controller.step(inputs)
        yield Comparison(inputs.time, command, gate.replayed)
    if controller.failure is not None:
        log.warning("the controller raised %r during the replay", controller.failure)


def _settings(recording: Recording, changes: Table) -> Lab:
    """A recording is someone else's data, so it does not get to choose code to run."""
    lab = recording.lab.changed(changes, "--set")
    # No link is opened, so link.format is never loaded.
    unvouched = [
        f"--set planner.{key}={value}"
        for key, value in lab.planner
        if isinstance(value, str) and is_plugin_name(value) and key not in changes.get("planner", {})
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


def _track(recording: Recording, lab: Lab, changes: Table) -> Track:
    if "file" in changes:
        return assembly.read_track(lab)
    before, track = recording.lab.track, recording.track
    if lab.track.scale != before.scale:
        raise InputError("track.scale: the recording holds its track ready scaled; also set track.file")
    track = replace(track, obstacles=lab.track.obstacles + track.obstacles[len(before.obstacles) :])
    return track if lab.track.reverse == before.reverse else track.reversed()
