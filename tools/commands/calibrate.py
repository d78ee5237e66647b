"""viarace calibrate"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from viarace.drivers.cameras.calibration import Residuals, fit_camera, fit_tracker
from viarace.model.state import Floats
from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import Lab, Table, load_lab
from viarace.tools.calibration.dialogue import visit
from viarace.tools.calibration.pairs import HEADER, as_table, read_pairs
from viarace.tools.calibration.samples import ImageSampler, TrackerSampler
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, CarName, LabFile
from viarace.tools.cli.sections import show_settings

_TOLERATED = 0.01  # m for the 1:43 car: the kernel's margin between a plan and a violation


def command(
    file: Annotated[
        Path | None, typer.Argument(help=f"Points to visit (x,y), or pairs already measured ({HEADER}).")
    ] = None,
    size: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="WIDTH HEIGHT", min=1, help="The pairs are pixels in an image of this size."),
    ] = None,
    car: CarName = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Fit the tracker or the overhead camera to the track, from points whose place you know."""
    lab = load_lab(lab_file, assignments or ()).alone(car)
    known, seen = read_pairs(file) if file else (None, None)
    if size and seen is None:
        raise InputError(f"--size is for a file with the columns {HEADER}")
    if lab.camera.scheme == "opencv" and size is None:
        size = ImageSampler(lab.camera).size
    if known is None or seen is None:
        known, seen = _measure(lab, known)
    try:
        settings, residuals = _fit(known, seen, size)
    except InputError as error:
        raise InputError(f"{file}: {error}" if file else str(error)) from None

    if as_json:
        errors = {"residuals": residuals.each.tolist(), "rms": residuals.rms, "worst": residuals.worst}
        terminal.show_json({"settings": settings, **errors})
    else:
        rows = [
            (f"({x:g}, {y:g})", f"{1e3 * miss:.1f} mm")
            for (x, y), miss in zip(known, residuals.each, strict=True)
        ]
        terminal.show_facts(f"Residuals: {1e3 * residuals.rms:.1f} mm root mean square", rows)
        show_settings(settings)
    if residuals.worst > _TOLERATED * lab.car.scale.length:
        x, y = known[residuals.each.argmax()]
        raise RunError(
            f"({x:g}, {y:g}) is {1e3 * residuals.worst:.0f} mm out, too much to race on; measure it again"
        )


def _measure(lab: Lab, points: Floats | None) -> tuple[Floats, Floats]:
    camera = lab.camera
    if camera.scheme == "sim":
        raise InputError(
            f"camera.url is sim://, which needs no calibration; name a camera, or give a file of {HEADER}"
        )
    sampler = (
        ImageSampler(camera) if camera.scheme == "opencv" else TrackerSampler(camera, lab.car.scale.length)
    )
    pairs = np.empty((0, 2, 2))
    try:
        with closing(sampler):
            for pair in visit(sampler, points):
                pairs = np.concatenate([pairs, [pair]])
    finally:
        if len(pairs):  # so that neither a failed fit nor Ctrl-C wastes the work
            terminal.say(
                f"Save these to fit again without measuring:\n{as_table(pairs[:, 0], pairs[:, 1])}", "dim"
            )
    return pairs[:, 0], pairs[:, 1]


def _fit(known: Floats, seen: Floats, size: tuple[int, int] | None) -> tuple[Table, Residuals]:
    if size is None:
        origin, residuals = fit_tracker(seen, known)
        return {"camera": {"origin": {key: round(value, 5) for key, value in origin}}}, residuals
    calibration, residuals = fit_camera(seen, known, size)
    return {"camera": {"vision": {"calibration": calibration.model_dump(mode="json")}}}, residuals
