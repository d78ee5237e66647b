"""viarace report"""

from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.errors import InputError
from viarace.runtime.recording import read_recording
from viarace.runtime.recording.run import read_run, summarise_runs
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, check_output
from viarace.tools.observers.commentary import show_summary
from viarace.tools.report.sheets import write_steps


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, shown side by side.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The page. Default: beside the first recording."),
    ] = None,
    sheet: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Also export every step.")
    ] = None,
    video: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the race as a .gif or an .mp4.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write one self-contained HTML page on recorded races."""
    # These import Matplotlib, which is slow.
    from viarace.tools.report.encoders import check_encoder, write_video
    from viarace.tools.report.page import default_path, write_page
    from viarace.tools.report.video import Video

    check_output(output, "--output", (".html", ".htm"))
    check_output(sheet, "--csv", (".csv",))
    check_output(video, "--video", (".gif", ".mp4"))
    if video:
        check_encoder(video)
        if len(files) > 1:
            raise InputError(f"--video {video}: a video shows one race; name one recording")
    recordings = [read_recording(file) for file in files]
    output = output or default_path(files)
    runs, summaries = [], []
    for recording in recordings:
        recording.warn_if_truncated()
        with terminal.progress(f"Reading {recording.path}"):
            cars = list(map(read_run, recording.by_car()))
        runs += cars
        summaries.append(summarise_runs(cars))
    with terminal.progress("Drawing"):
        write_page(runs, output)
    if sheet:
        write_steps(recordings, sheet)
    if video:
        with terminal.progress("Drawing the video"):
            write_video(Video(recordings[0]), video)

    if as_json:
        each = [{"file": str(file)} | summary for file, summary in zip(files, summaries, strict=True)]
        terminal.show_json(summaries[0] | ({"runs": each} if len(files) > 1 else {}))
    else:
        for recording, summary in zip(recordings, summaries, strict=True):
            show_summary(f"{recording.path}: {recording.track.name}", summary)
    terminal.say("Wrote " + " and ".join(str(path) for path in (output, sheet, video) if path))
