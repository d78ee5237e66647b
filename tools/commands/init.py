"""viarace init"""

from pathlib import Path
from typing import Annotated, get_args

import typer

from viarace.model.support.errors import InputError
from viarace.model.support.storage import atomic_write
from viarace.tools.cli import terminal
from viarace.tools.cli.options import check_output
from viarace.tools.starter import CameraKind, LinkKind, starter_lab


def command(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("lab.toml"),
    camera: Annotated[
        CameraKind | None, typer.Option(help=f"Set it up for this camera: {', '.join(get_args(CameraKind))}.")
    ] = None,
    link: Annotated[
        LinkKind | None,
        typer.Option(help=f"Set it up for this link, and its usual car: {', '.join(get_args(LinkKind))}."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a commented lab.toml with the default settings, or those for your hardware."""
    check_output(file, "FILE", (".toml",))
    if file.exists() and not force:
        raise InputError(f"{file} is there already; name another file, or replace it with --force")
    try:
        with atomic_write(file.resolve()) as draft:
            draft.write(starter_lab(camera, link).encode())
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from error
    terminal.say(f"Wrote {file}. Check camera.url and link.url in it, then run `viarace doctor`.")
