import io

from rich.console import Console

from viarace.model.support import jit
from viarace.tools.cli import terminal


def shown_while_compiling(monkeypatch, before, after):
    screen, compiled = io.StringIO(), [before]
    monkeypatch.setattr(terminal, "err", Console(file=screen, force_terminal=True, width=100, _environ={}))
    monkeypatch.setattr(jit, "count_compiled", lambda: compiled[0])
    with terminal.progress("Building the kernel"):
        compiled[0] = after
    return screen.getvalue()


def test_the_bar_shows_the_share_that_is_compiled(monkeypatch):
    assert "50%" in shown_while_compiling(monkeypatch, 0, jit.FIRST_RACE // 2)


def test_there_is_no_bar_while_nothing_is_compiled(monkeypatch):
    shown = shown_while_compiling(monkeypatch, 20, 20)
    assert "Building the kernel" in shown
    assert "Compiling" not in shown
