"""Keys from standard input as they are pressed, without ever waiting for one."""

import contextlib
import os
import select
import sys
import termios
import tty
from typing import Any, Self

SUSPEND = "\x1a"  # Ctrl-Z, which arrives as a key: a suspended program could not brake


class Keyboard:
    def __init__(self) -> None:
        self._descriptor: int | None = None
        self._taken: tuple[int, list[Any]] | None = None  # a terminal, and the settings that it had

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            self._descriptor = sys.stdin.fileno()
            self._is_ours(self._descriptor)
        return self

    def __exit__(self, *_failure: object) -> None:
        if self._taken is not None and not _in_background(self._taken[0]):
            with contextlib.suppress(termios.error):
                termios.tcsetattr(self._taken[0], termios.TCSANOW, self._taken[1])
        self._descriptor = self._taken = None

    def read(self) -> str:
        descriptor = self._descriptor
        if descriptor is None or not self._is_ours(descriptor):
            return ""
        try:
            if not select.select([descriptor], [], [], 0)[0]:
                return ""
            typed = os.read(descriptor, 256)
        except OSError:
            typed = b""
        if not typed:
            self._descriptor = None
        return typed.decode(errors="ignore")

    def _is_ours(self, descriptor: int) -> bool:
        """Takes a terminal over as soon as this job is in its foreground."""
        if _in_background(descriptor):
            return False
        if self._taken is None and os.isatty(descriptor):
            with contextlib.suppress(termios.error):
                self._taken = descriptor, termios.tcgetattr(descriptor)
                _pass_on_keys(descriptor)
        return True


def _in_background(descriptor: int) -> bool:
    """A background job that touches its terminal is suspended."""
    try:
        return os.tcgetpgrp(descriptor) not in (0, os.getpgrp())
    except OSError:
        return False


def _pass_on_keys(descriptor: int) -> None:
    tty.setcbreak(descriptor, termios.TCSAFLUSH)  # an Enter typed ahead must not arm the car
    settings = termios.tcgetattr(descriptor)
    settings[tty.CC][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
    settings[tty.IFLAG] &= ~termios.IXON  # Ctrl-S would block whoever prints a warning
    termios.tcsetattr(descriptor, termios.TCSANOW, settings)
