"""viarace doctor"""

from collections.abc import Iterator
from typing import Annotated

import typer
from rich.text import Text

from model.course import Course
from runtime.assembly import load_course
from runtime.lab import Lab, load_lab
from tools.cli import terminal
from tools.cli.options import AsJson, Assignments, LabFile
from tools.doctor.findings import Finding
from tools.doctor.listening import listen
from tools.doctor.moving import check_motion
from tools.doctor.pace import check_pace
from tools.doctor.standing import check_camera, check_link, last_pose, with_seen_obstacles

_STYLES = {"ok": "green", "warning": "yellow", "failed": "red", "skipped": "dim"}


def command(
    arm: Annotated[bool, typer.Option("--arm", help="Also run the checks that move the car.")] = False,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check the camera, the link, the car and this computer, and say what to change."""
    lab = load_lab(lab_file, assignments or ())
    findings = []
    for finding in _examine(lab, load_course(lab), arm):
        findings.append(finding)
        if not as_json:
            _show(finding)
    healthy = all(finding.status != "failed" for finding in findings)
    if as_json:
        terminal.show_json({"ok": healthy, "checks": [finding._asdict() for finding in findings]})
    if not healthy:
        raise typer.Exit(1)


def _examine(lab: Lab, course: Course, arm: bool) -> Iterator[Finding]:
    """The car is moved straight after it was seen, and before a kernel that may take long."""
    with terminal.progress("Watching the camera and the link"):
        listening = listen(lab, course)
    standing = [*check_camera(lab, course, listening), check_link(listening)]
    yield from standing
    pose = last_pose(listening, lab.camera.body)
    if pose is None or any(finding.status == "failed" for finding in standing):
        yield Finding("motion", "skipped", "the car was not moved", "mend what failed above")
    elif not arm:
        yield Finding(
            "motion", "skipped", "the car was not moved", "add --arm to check its steering and delay"
        )
    else:
        yield from check_motion(lab, with_seen_obstacles(lab, course, listening), pose)
    yield check_pace(lab, course)


def _show(finding: Finding) -> None:
    advice = f"\n{'':18}{finding.advice}" if finding.advice else ""
    status = (f"{finding.status:9}", _STYLES[finding.status])
    text = terminal.printable(f"{finding.check:9}{finding.found}{advice}")
    terminal.out.print(Text.assemble(status, text), soft_wrap=True)
