"""viarace monitor"""

import re
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.errors import InputError
from viarace.runtime.lab import load_lab
from viarace.tools.cli.options import Assignments, LabFile
from viarace.tools.monitor.launch import check_monitor
from viarace.tools.monitor.sources import Live, Playback


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[URL | FILE]", help="A race's telemetry, or a recording. Default: telemetry.url."
        ),
    ] = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
) -> None:
    """Watch a race live, or play a recording. The monitor cannot command the car."""
    check_monitor()
    target = target or load_lab(lab_file, assignments or ()).telemetry.url
    if not target:
        raise InputError("telemetry.url is empty, so there is nothing to watch; name a URL or a recording")
    if re.fullmatch(r"[\w.-]+:\d+", target) and not Path(target).exists():
        target = f"tcp://{target}"
    with closing(Live(target) if "://" in target else Playback(Path(target))) as source:
        try:
            from viarace.tools.monitor.window import show
        except ImportError as error:
            raise InputError(
                f"Qt cannot load ({error}); docs/telemetry.md lists the libraries it needs"
            ) from error
        interrupted = show(source)
    if interrupted:
        raise typer.Exit(130)
