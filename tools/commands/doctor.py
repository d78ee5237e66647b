"""viarace doctor"""

from collections.abc import Iterator
from typing import Annotated

import typer
from rich.text import Text

from viarace.model.course import Course
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab, load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile
from viarace.tools.doctor.findings import Finding
from viarace.tools.doctor.listening import listen
from viarace.tools.doctor.moving import check_motion
from viarace.tools.doctor.pace import check_pace
from viarace.tools.doctor.standing import (
    check_battery,
    check_camera,
    check_link,
    check_rivals,
    last_pose,
    with_seen_obstacles,
)

_STYLES = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": "dim"}


def command(
    arm: Annotated[bool, typer.Option("--arm", help="Also run the checks that move the car.")] = False,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check the camera, the link, the car and this computer, and say what to change."""
    lab = load_lab(lab_file, assignments or ())
    checks = []
    for name, finding in _examine_all(lab, arm):
        checks.append(finding._asdict() | ({"car": name} if name else {}))
        if not as_json:
            _show(finding._replace(found=f"{name}: {finding.found}") if name else finding)
    healthy = all(check["status"] != "failed" for check in checks)
    if as_json:
        terminal.show_json({"ok": healthy, "checks": checks})
    if not healthy:
        raise typer.Exit(1)


def _examine_all(lab: Lab, arm: bool) -> Iterator[tuple[str, Finding]]:
    """Each car in turn, under its name, and then the loop with all of them."""
    course = load_course(lab)
    for index, name in enumerate(lab.by_car()):
        own = lab.alone(name)
        own_course = load_course(own, course.track) if index else course
        for finding in _examine(own, own_course, arm, () if index else lab.camera.rivals):
            if name and (finding.check, finding.status) == ("motion", "failed"):
                swapped = "If another car moved, swap their link.url or camera.body"
                finding = finding._replace(advice=f"{finding.advice}. {swapped}")
            yield name, finding
    yield "", check_pace(lab, course)


def _examine(lab: Lab, course: Course, arm: bool, rivals: tuple[str, ...]) -> Iterator[Finding]:
    """The car is moved straight after it was seen, and before a kernel that may take long."""
    with terminal.progress("Watching the camera and the link"):
        listening = listen(lab, course)
    standing = [*check_camera(lab, course, listening), check_link(listening)]
    standing += check_battery(lab.safety.least_voltage, listening)
    yield from standing
    yield from check_rivals(rivals, listening)
    pose = last_pose(listening, lab.camera.body)
    if pose is None or any(finding.status == "failed" for finding in standing):
        yield Finding("motion", "skipped", "the car was not moved", "mend what failed above")
    elif not arm:
        yield Finding(
            "motion", "skipped", "the car was not moved", "add --arm to check its steering and delay"
        )
    else:
        yield from check_motion(lab, with_seen_obstacles(lab, course, listening), pose)


def _show(finding: Finding) -> None:
    advice = f"\n{'':18}{finding.advice}" if finding.advice else ""
    status = (f"{finding.status:9}", _STYLES[finding.status])
    text = terminal.printable(f"{finding.check:9}{finding.found}{advice}")
    terminal.out.print(Text.assemble(status, text), soft_wrap=True)
