"""What the user sees. Results go to standard output; progress, warnings and errors to standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any, TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

# Without markup, so that a name from the user is only ever text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

_results: list[TextIO] = []


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"warning: {record.getMessage()}", "yellow")


@contextmanager
def session(json_only: bool) -> Iterator[None]:
    """With `json_only`, whatever a library or a plug-in prints goes to standard error."""
    handler = _Warnings(logging.WARNING)
    with ExitStack() as stack:
        logging.getLogger("viarace").addHandler(handler)
        stack.callback(logging.getLogger("viarace").removeHandler, handler)
        _results.append(sys.stdout)
        stack.callback(_results.pop)
        if json_only:
            stack.enter_context(redirect_stdout(sys.stderr))
        yield


def say(text: str, style: str = "") -> None:
    """One line of progress."""
    err.print(Text(printable(text), style), soft_wrap=True)


def error(text: str) -> None:
    say(f"error: {text}", "red")


def printable(text: str) -> str:
    """Replaces control characters, so that a user's text cannot inject terminal escapes."""
    return "".join(
        char if char.isprintable() or char == "\n" else "\N{REPLACEMENT CHARACTER}" for char in text
    )


@contextmanager
def progress(work: str) -> Iterator[None]:
    """On a terminal, a spinner; and a bar while the code for a first race is being compiled."""
    if not err.is_terminal:
        say(f"{work}...")
        yield
        return
    from viarace.model.support import jit  # slow to import

    spinner, before = Spinner("dots", Text(f"{work}..."), style="green"), jit.count_compiled()

    def shown() -> RenderableType:
        if not before < (done := jit.count_compiled()) < jit.FIRST_RACE:
            return spinner
        bar = Table.grid(padding=(0, 1))
        bar.add_row(
            "  Compiling, once", ProgressBar(jit.FIRST_RACE, done, 30), f"{done / jit.FIRST_RACE:.0%}"
        )
        return Group(spinner, bar)

    with Live(console=err, transient=True, refresh_per_second=5, get_renderable=shown):
        yield


def show_json(result: dict[str, Any]) -> None:
    print(
        json.dumps(_finite(result), allow_nan=False),
        file=_results[-1] if _results else sys.stdout,
        flush=True,
    )


def show_facts(title: str, facts: Iterable[tuple[str, str]]) -> None:
    table = Table(show_header=False, box=None, pad_edge=False)
    table.add_column(style="dim")
    table.add_column(overflow="fold")
    for name, value in facts:
        table.add_row(Text(printable(name)), Text(printable(value)))
    out.print(Text(printable(title), "bold"))
    out.print(table)


def show_table(title: str, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    out.print(Text(printable(title), "bold"))
    out.print(table)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
