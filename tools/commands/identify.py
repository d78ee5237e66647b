"""viarace identify"""

import logging
import math
import shlex
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from model.course import Course
from model.support.errors import InputError, RunError
from runtime.assembly import load_course
from runtime.io.operator_input import OperatorInput
from runtime.lab import Lab, load_lab, parse_assignments
from runtime.race import Race
from runtime.recording import Recording, read_recording
from runtime.rig import open_rig
from tools.cli import terminal
from tools.cli.options import Arm, AsJson, Assignments, check_output, check_seconds
from tools.driving.kernel_free import OPEN_FLOOR, bare_tables, open_floor, without_obstacles
from tools.identification.drive_log import gather
from tools.identification.fit import fit
from tools.identification.report import show, summarise
from tools.identification.routine import SLOWEST, Exciter
from tools.identification.unknowns import Family
from tools.identification.windows import cut
from tools.observers.attach import observing

_COLLECTING, _LEAST_COLLECTING = 60.0, 10.0  # s for the 1:43 car
_POOR = 0.01  # m of held-out error, for the 1:43 car: several times what a usual camera's noise leaves

log = logging.getLogger(__name__)


def command(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Recordings of one car.")
    ] = None,
    collect: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First drive a gentle routine, and record it here.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="How long to collect. Default: about a minute.")
    ] = None,
    arm: Arm = False,
    lab_file: Annotated[
        Path | None,
        typer.Option(
            "--lab",
            metavar="FILE",
            help="Settings. Default: the first recording's, or ./lab.toml to collect.",
        ),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Fit the tyres, the motor, the steering and the delay to recordings."""
    check_seconds(seconds)
    if not (files or collect):
        raise InputError("name a recording, or make one with `viarace identify --collect FILE`")
    if not collect and (arm or seconds):
        raise InputError("--arm and --seconds are for driving the routine; add --collect FILE")
    # A file that is named twice would be tested on what it was fitted to.
    recordings = [read_recording(file) for file in {file.resolve(): file for file in files or ()}.values()]
    for recording in recordings:
        recording.warn_if_truncated()
    if collect or lab_file:
        lab = load_lab(lab_file, assignments or ())
    else:
        lab = recordings[0].lab.changed(parse_assignments(assignments or ()), "--set")
    if collect:
        _collect(lab, collect, seconds or _COLLECTING * lab.car.scale.time, arm)
        recordings.append(read_recording(collect))

    with terminal.progress("Fitting"):
        drives = [(gather(each.lab, each.inputs(), each.commands()), _walls(each)) for each in recordings]
        family = Family(lab)
        result = fit(family, cut(drives))
    summary = summarise(lab, family, result)
    if as_json:
        terminal.show_json(summary)
    else:
        show(summary)
    if not result.after.position < _POOR * lab.car.scale.length:
        raise RunError(
            f"even the fitted model misses by {1e3 * result.after.position:.0f} mm, so do not use it; "
            "check car.lf, car.lr and camera.marker, that the files are of one car, and run `viarace doctor --arm`"
        )


def _walls(recording: Recording) -> Course:
    lab, track = recording.lab, recording.track
    return open_floor(lab.car) if track.name == OPEN_FLOOR else load_course(lab, track)


def _collect(lab: Lab, file: Path, seconds: float, arm: bool) -> None:
    check_output(file, "--collect")
    if file.exists():
        raise InputError(
            f"--collect {file}: that file is there already; fit to it without --collect, or name another"
        )
    if seconds < (least := _LEAST_COLLECTING * lab.car.scale.time):
        raise InputError(
            f"--seconds {seconds:g}: a fit needs {least:.0f} s or more, and is best with a minute"
        )
    if (lab.safety.speed_limit or math.inf) < (least := SLOWEST * lab.car.scale.speed):
        raise InputError(
            f"safety.speed_limit: the tyres show nothing below {least:.2f} m/s; raise it to collect"
        )
    if lab.camera.obstacles:
        log.warning("the routine does not avoid camera.obstacles; take them off the track")
    lab = without_obstacles(lab)
    course, operator_input = load_course(lab), OperatorInput()
    pilot = Exciter(course, lab.safety.speed_limit)
    with (
        closing(open_rig(lab, course)) as rig,
        observing(lab, course, rig.camera, file, pilot="identify") as observers,
    ):
        with terminal.progress("Warming up the controller"):
            tables = bare_tables(lab, course)
        armed = arm or lab.simulated
        race = Race(lab, tables, rig, None, seconds, armed, operator_input, observers, pilot=lambda *_: pilot)
        with operator_input.attended(keys=not lab.simulated):
            race.run()
    if operator_input.interrupted:
        terminal.say(f"To fit to what was recorded: viarace identify {shlex.quote(str(file))}")
        raise typer.Exit(130)
    if race.failure:
        log.warning("%s; fitting to what was recorded until then", race.failure)
