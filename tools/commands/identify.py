"""viarace identify"""

import logging
import math
import os.path
import shlex
from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.errors import InputError, RunError
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import DEFAULT_FILE, Lab, load_lab, parse_assignments
from viarace.runtime.recording import Recording, read_recording
from viarace.tools.cli import terminal
from viarace.tools.cli.options import Arm, AsJson, Assignments, CarName, check_output, check_seconds
from viarace.tools.driving.kernel_free import bare_tables, without_obstacles
from viarace.tools.identification.identify import identify
from viarace.tools.identification.lab_file import check_lab_file, write_settings
from viarace.tools.identification.report import show, summarise
from viarace.tools.identification.routine import SLOWEST, Exciter
from viarace.tools.identification.sources import open_source, read_drive, steers_by_angle
from viarace.tools.observers.attended import AttendedSession

_COLLECTING, _LEAST_COLLECTING = 60.0, 10.0  # s for the 1:43 car

log = logging.getLogger(__name__)


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Recordings of one car, or CSV: t,x,y,heading,duty,steer."),
    ] = None,
    validate: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="Test the fit on these files alone.")
    ] = None,
    collect: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First drive a gentle routine, and record it here.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="How long to collect. Default: about a minute.")
    ] = None,
    write: Annotated[
        bool,
        typer.Option("--write", help="Put the fit into --lab FILE or ./lab.toml, if it passes its test."),
    ] = False,
    arm: Arm = False,
    car: CarName = None,
    lab_file: Annotated[
        Path | None,
        typer.Option(
            "--lab",
            metavar="FILE",
            help="Settings. Default: the first recording's, or else ./lab.toml.",
        ),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Fit the tyres, the motor, the steering, the delay and the marker to recordings or CSV logs."""
    check_seconds(seconds)
    if not (files or collect):
        raise InputError("name a recording or a log, or make one with `viarace identify --collect FILE`")
    if not collect and (arm or seconds):
        raise InputError("--arm and --seconds are for driving the routine; add --collect FILE")
    # Each file is used once, so that the model is never tested on what it was fitted to.
    named, held_out = ({os.path.realpath(file): file for file in some or ()} for some in (files, validate))
    sources = [open_source(file, car) for path, file in named.items() if path not in held_out]
    if not (sources or collect):
        raise InputError(
            "every file is also named after --validate; a test needs a run that is not fitted to"
        )
    tested = [open_source(file, car) for file in held_out.values()]
    recording = next((each for each in sources if isinstance(each, Recording)), None)
    if collect or lab_file or recording is None:
        lab = load_lab(lab_file, assignments or ()).alone(car)
    else:
        lab = recording.lab.changed(parse_assignments(assignments or ()), "--set")
    target, owner = lab_file or DEFAULT_FILE, car or (recording and recording.car) or None
    if write:
        check_lab_file(target, owner)
    drives, tests = ([read_drive(each, lab) for each in some] for some in (sources, tested))
    if collect:
        _collect(lab, collect, seconds or _COLLECTING * lab.car.scale.time, arm)
        sources.append(read_recording(collect))
        drives.append(read_drive(sources[-1], lab))

    with terminal.progress("Fitting"):
        result = identify(lab, drives, tests, by_angle=any(map(steers_by_angle, sources + tested)))
    written = None
    try:
        if write and not result.refusal:
            written = write_settings(target, result.settings, owner)
    finally:  # the fit is shown even if it cannot be written
        if as_json:
            terminal.show_json(summarise(result) | {"written": written})
        else:
            show(result, target, written)
    if result.refusal:
        raise RunError(result.refusal + f"; {target} is unchanged" * write)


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
    course = load_course(lab)
    pilot = Exciter(course, lab.safety.speed_limit)
    session = AttendedSession(lab, file, pilot="identify")
    with session.opened(course):
        with terminal.progress("Warming up the controller"):
            tables = bare_tables(lab, course)
        session.drive(tables, arm, seconds=seconds, pilot=lambda *_: pilot)
    if session.operator.interrupted:
        terminal.say(f"To fit to what was recorded: viarace identify {shlex.quote(str(file))}")
        raise typer.Exit(130)
    if session.failure:
        log.warning("%s; fitting to what was recorded until then", session.failure)
