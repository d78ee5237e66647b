"""Picks the command, and turns its ending into an exit status."""

import importlib
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from viarace import __version__
from viarace.model.support.errors import UserError
from viarace.tools.cli import terminal

# Each is a module with a function `command`, in tools.commands or measuring.commands.
COMMANDS = {
    "Race": ("race", "kernel", "track"),
    "Watch": ("monitor", "replay", "report"),
    "Test": ("drill", "study", "bench", "f1tenth"),
    "Set up a bench": ("init", "doctor", "sim", "bind", "calibrate", "drive", "identify"),
}
_MEASURING = ("bench", "f1tenth")


class _PlainHelp:
    """Its help shows no Python types, which Typer prints for every parameter that names no placeholder."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for each in parameters:
            takes_a_value = each.param_type_name == "option" and not each.is_flag
            shown = (each.metavar or each.opts[0].lstrip("-").upper()) if takes_a_value else None
            each.display_type_rich = lambda ctx, shown=shown: shown
        return parameters


class _Command(_PlainHelp, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """An option whose placeholder ends in "..." takes every value up to the next option."""
        lists = {name for each in self.params if (each.metavar or "").endswith("...") for name in each.opts}
        spread: list[str] = []
        option = ""
        for argument in args:
            if argument.startswith("-"):
                option = argument.partition("=")[0]
            elif option in lists and spread[-1] != option:
                spread.append(option)
            spread.append(argument)
        return super().parse_args(ctx, spread)


class _Group(_PlainHelp, TyperGroup): ...


def run(arguments: Sequence[str]) -> int:
    app = typer.Typer(cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    # Importing only the command that was asked for keeps the start quick.
    for name in [arguments[0]] if arguments and arguments[0] in panels else panels:
        module = importlib.import_module(
            f"viarace.{'measuring' if name in _MEASURING else 'tools'}.commands.{name}"
        )
        app.command(name, cls=_Command, rich_help_panel=panels[name])(module.command)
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
        print(__version__)
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Race small cars inside a viability kernel."""
