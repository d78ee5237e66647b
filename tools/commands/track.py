"""viarace track"""

from pathlib import Path
from typing import Annotated

import typer

from model.readers import track_warnings, write_csv
from runtime.assembly import read_track
from runtime.lab import anchored, load_lab
from tools.cli import terminal
from tools.cli.options import AsJson, Assignments, LabFile, PlotFile, check_output, check_plot
from tools.cli.output_paths import check_output_paths


def command(
    file: Annotated[Path | None, typer.Argument(help="A track file. Default: track.file.")] = None,
    plot: PlotFile = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Convert it to the four-column CSV.")
    ] = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Check a track and describe it."""
    lab = load_lab(lab_file, assignments or ())
    lab = lab.changed(anchored({"track": {"file": str(file)}}, Path()), "FILE") if file else lab
    check_plot(plot)
    check_output(csv, "--csv", (".csv",))
    check_output_paths({"--csv": csv, "--plot": plot}, lab, lab_file)
    track = read_track(lab)
    warnings = track_warnings(track, lab.car)
    narrowest, widest = float(track.widths.min()), float(track.widths.max())
    tightest = 1 / float(abs(track.curvature).max())
    for warning in warnings:
        terminal.say(f"warning: {warning}", "yellow")
    if csv:
        write_csv(track, csv)
    if plot:
        from tools.cli.pictures import plot_track

        plot_track(track, plot)
    if as_json:
        shape = {
            "length": track.length,
            "min_width": narrowest,
            "max_width": widest,
            "clockwise": track.clockwise,
        }
        terminal.show_json({"name": track.name, **shape, "min_radius": tightest, "warnings": warnings})
        return
    facts = [
        ("length", f"{track.length:.2f} m"),
        ("width", f"{narrowest:.3f} to {widest:.3f} m"),
        ("direction", "clockwise" if track.clockwise else "counter-clockwise"),
        ("tightest bend", f"radius {tightest:.3f} m; the car turns in {lab.car.turning_radius:.3f} m"),
        ("obstacles", str(len(track.obstacles))),
    ]
    terminal.show_facts(track.name, facts)
