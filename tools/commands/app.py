"""Picks the command, and turns its ending into an exit status."""

import importlib
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from model.support.errors import UserError
from tools.cli import terminal

# Each is a module of tools.commands with a function `command`.
COMMANDS = {
    "Race": ("race", "kernel", "track"),
    "Watch": ("monitor", "replay", "report"),
    "Test": ("drill", "study", "bench"),
    "Set up a bench": ("init", "doctor", "sim", "calibrate", "drive", "identify"),
}


def run(arguments: Sequence[str]) -> int:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    # Importing only the command that was asked for keeps the start quick.
    for name in [arguments[0]] if arguments and arguments[0] in panels else panels:
        module = importlib.import_module(f"tools.commands.{name}")
        app.command(name, rich_help_panel=panels[name])(module.command)
    with terminal.session(json_only="--json" in arguments):
        try:
            app(args=list(arguments), prog_name="viarace")
        except SystemExit as ending:
            return int(ending.code or 0)
        except UserError as error:
            terminal.error(str(error))
            return error.exit_status
    return 0


def _show_version(asked: bool) -> None:
    if asked:
        print(version("viarace"))
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Race small cars inside a viability kernel."""
