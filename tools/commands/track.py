"""viarace track"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from viarace.model import loops
from viarace.model.readers import track_warnings, write_csv
from viarace.model.readers.advice import gap_warnings
from viarace.model.readers.sketch import Sketch
from viarace.model.support.errors import InputError, RunError
from viarace.model.track import Track
from viarace.planners.line.store import load_line
from viarace.runtime.assembly import load_course, load_tables, read_track
from viarace.runtime.lab import Lab, anchored, load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile, PlotFile, check_output, check_plot
from viarace.tools.cli.output_paths import check_output_paths
from viarace.tools.tracks.raceline import from_the_start, write_raceline

_ROWS_PER_CAR = 3  # of the exported line, in a car's length: 0.2 m apart at 1:10, as in F1TENTH's files


def command(
    file: Annotated[Path | None, typer.Argument(help="A track file. Default: track.file.")] = None,
    plot: PlotFile = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Convert it to the four-column CSV.")
    ] = None,
    line: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Solve the racing line, and write it as F1TENTH's CSV."),
    ] = None,
    north: Annotated[
        bool,
        typer.Option("--north", help="With --line: headings count from the y axis, as TUM's tools expect."),
    ] = False,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check a track and describe it."""
    lab = load_lab(lab_file, assignments or ())
    lab = lab.changed(anchored({"track": {"file": str(file)}}, Path()), "FILE") if file else lab
    check_plot(plot)
    check_output(csv, "--csv", (".csv",))
    check_output(line, "--line", (".csv",))
    if north and not line:
        raise InputError("--north says how --line writes headings; give --line FILE too")
    check_output_paths({"--csv": csv, "--plot": plot, "--line": line}, lab, lab_file)
    sketch = Sketch()
    track = _read(lab, sketch, plot)
    gap = _narrowest_gap(track, sketch)
    middle, room = complex(gap.mean()), float(abs(gap[1] - gap[0]))
    warnings = track_warnings(track, lab.first.car) + gap_warnings(track, lab.first.car, middle, room)
    narrowest, widest = float(track.widths.min()), float(track.widths.max())
    tightest = 1 / float(abs(track.curvature).max())
    for warning in warnings:
        terminal.say(f"warning: {warning}", "yellow")
    if csv:
        write_csv(track, csv)
    if plot:
        from viarace.tools.tracks.picture import plot_track

        plot_track(track, sketch, gap, plot)
    if line:
        _export_line(lab.first, track, north, line)
    if as_json:
        shape = {
            "length": track.length,
            "min_width": narrowest,
            "max_width": widest,
            "clockwise": track.clockwise,
        }
        reading = {
            "narrowest": {"x": middle.real, "y": middle.imag, "width": room},
            "read_as": sketch.summary,
            "notes": sketch.notes,
        }
        terminal.show_json(
            {"name": track.name, **shape, "min_radius": tightest, "warnings": warnings, **reading}
        )
        return
    facts = [
        *([("read as", sketch.summary)] if sketch.summary else []),
        ("length", f"{track.length:.2f} m"),
        ("width", f"{narrowest:.3f} to {widest:.3f} m"),
        ("narrowest gap", f"{room:.3f} m, at ({middle.real:.2f}, {middle.imag:.2f})"),
        ("direction", "clockwise" if track.clockwise else "counter-clockwise"),
        ("tightest bend", f"radius {tightest:.3f} m; the car turns in {lab.first.car.turning_radius:.3f} m"),
        ("obstacles", str(len(track.obstacles))),
    ]
    terminal.show_facts(track.name, facts)


def _read(lab: Lab, sketch: Sketch, plot: Path | None) -> Track:
    """A map or a list of cones is drawn even if it is refused."""
    try:
        return read_track(lab, sketch)
    except InputError as error:
        if not (lab.track.file and (sketch.backdrop or sketch.cones)):
            raise
        if not plot:
            raise InputError(f"{error} Add --plot FILE.png to see it.") from None
        from viarace.tools.tracks.picture import plot_refusal

        plot_refusal(lab.track.file.stem, sketch, plot)
        raise InputError(f"{error} See {plot}.") from None


def _narrowest_gap(track: Track, sketch: Sketch) -> loops.Points:
    """Its two ends."""
    if sketch.narrowest is not None:
        return sketch.narrowest
    at = track.widths.argmin()
    return loops.as_points(track.centre[at] + np.outer([track.left[at], -track.right[at]], track.normals[at]))


def _export_line(lab: Lab, track: Track, north: bool, path: Path) -> None:
    tables = load_tables(lab, load_course(lab, track), terminal.progress)
    if (line := load_line(tables.planner, lab.line.grip, terminal.progress)) is None:
        raise RunError(f"--line {path}: there is no racing line to write")
    write_raceline(from_the_start(line, tables.course), lab.car.length / _ROWS_PER_CAR, north, path)
