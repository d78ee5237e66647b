"""Options that several commands share."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.errors import InputError

LabFile = Annotated[
    Path | None, typer.Option("--lab", metavar="FILE", help="Settings. Default: ./lab.toml, if there is one.")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one setting; repeatable.")
]
CarName = Annotated[
    str | None, typer.Option("--car", metavar="NAME", help="Which of the lab's cars. Default: the first.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Arm = Annotated[bool, typer.Option("--arm", help="Let a real car move without waiting for Enter.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a picture: .png, .svg or .pdf.")
]


def check_output(path: Path | None, option: str, suffixes: tuple[str, ...] = ()) -> None:
    """Refuses, before any long work, a file that could not be written after it."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{option} {path}: there is no folder {path.parent}")
        if path.is_dir():
            raise InputError(f"{option} {path}: that is a folder; name a file")
    except OSError as error:  # a folder that is closed to us, or a name that is too long
        raise InputError(f"{option} {path}: {error.strerror}") from error
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{option} {path}: you may not write there")


def check_plot(path: Path | None) -> None:
    check_output(path, "--plot", (".png", ".svg", ".pdf"))


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds {seconds:g}: the time must be above 0")
