import os
import select
import termios

import pytest

from viarace.runtime.control.gate import Signal
from viarace.runtime.io.operator_input import OperatorInput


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
    operator_input = OperatorInput()
    with operator_input.attended():
        assert operator_input() == []
        os.write(master, keys)
        assert select.select([slave], [], [], 60)[0]
        assert operator_input() == signals


def test_the_terminal_is_restored_after_an_exception(terminal):
    before = termios.tcgetattr(terminal[1])
    with pytest.raises(ZeroDivisionError), OperatorInput().attended():
        assert termios.tcgetattr(terminal[1]) != before
        raise ZeroDivisionError
    assert termios.tcgetattr(terminal[1]) == before


def test_a_background_job_takes_the_terminal_only_once_it_is_in_the_foreground(terminal, monkeypatch):
    before, operator_input = termios.tcgetattr(terminal[1]), OperatorInput()
    monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp() + 1)
    with operator_input.attended():
        operator_input()
        assert termios.tcgetattr(terminal[1]) == before
        monkeypatch.setattr(os, "tcgetpgrp", lambda _: os.getpgrp())
        operator_input()
        assert termios.tcgetattr(terminal[1]) != before


def test_a_pipe_arms_once_and_its_end_is_no_key(monkeypatch):
    reader, writer = os.pipe()
    os.write(writer, b"\n")
    os.close(writer)
    operator_input = OperatorInput()
    with os.fdopen(reader) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with operator_input.attended():
            assert [operator_input(), operator_input(), operator_input()] == [[Signal.ARM], [], []]
