import os
import select
import termios

import pytest

from runtime.control.gate import Signal
from runtime.desk import Desk


@pytest.fixture
def terminal(monkeypatch):
    master, slave = os.openpty()
    with os.fdopen(slave) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        yield master, slave
    os.close(master)


@pytest.mark.parametrize(
    ("keys", "signals"),
    [
        (b"\r", [Signal.ARM]),
        (b" ", [Signal.HALT]),
        (b" \r", [Signal.HALT]),
        (b"\x1a", [Signal.HALT]),  # Ctrl-Z
        (b"\x13", []),  # Ctrl-S
        (b"x\xff", []),
    ],
)
def test_keys(terminal, keys, signals):
    master, slave = terminal
    desk = Desk()
    with desk.attended():
        assert desk() == []
        os.write(master, keys)
        assert select.select([slave], [], [], 60)[0]
        assert desk() == signals


def test_the_terminal_is_restored_after_an_exception(terminal):
    before = termios.tcgetattr(terminal[1])
    with pytest.raises(ZeroDivisionError), Desk().attended():
        assert termios.tcgetattr(terminal[1]) != before
        raise ZeroDivisionError
    assert termios.tcgetattr(terminal[1]) == before


def test_a_background_job_takes_the_terminal_only_once_it_is_in_the_foreground(terminal, monkeypatch):
    before, desk = termios.tcgetattr(terminal[1]), Desk()
    monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp() + 1)
    with desk.attended():
        desk()
        assert termios.tcgetattr(terminal[1]) == before
        monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp())
        desk()
        assert termios.tcgetattr(terminal[1]) != before


def test_a_pipe_arms_once_and_its_end_is_no_key(monkeypatch):
    reader, writer = os.pipe()
    os.write(writer, b"\n")
    os.close(writer)
    desk = Desk()
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with desk.attended():
            assert [desk(), desk(), desk()] == [[Signal.ARM], [], []]
