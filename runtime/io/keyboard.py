"""Keys from standard input as they are pressed, without ever waiting for one."""

import contextlib
import os
import select
import sys
import termios
import tty
from typing import Any, Self

SUSPEND = "\x1a"  # Ctrl-Z is read as a stop key, because a suspended program could not brake


class Keyboard:
    def __init__(self) -> None:
        self._descriptor: int | None = None
        self._saved: tuple[int, list[Any]] | None = None  # a terminal, and the settings that it had

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            self._descriptor = sys.stdin.fileno()
            self._acquire(self._descriptor)
        return self

    def __exit__(self, *_failure: object) -> None:
        if self._saved is not None and not _in_background(self._saved[0]):
            with contextlib.suppress(termios.error):
                termios.tcsetattr(self._saved[0], termios.TCSANOW, self._saved[1])
        self._descriptor = self._saved = None

    def read(self) -> str:
        descriptor = self._descriptor
        if descriptor is None or not self._acquire(descriptor):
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

    def _acquire(self, descriptor: int) -> bool:
        """Whether input may be read. Puts a terminal into cbreak mode once this job is in its foreground."""
        if _in_background(descriptor):
            return False
        if self._saved is None and os.isatty(descriptor):
            with contextlib.suppress(termios.error):
                self._saved = descriptor, termios.tcgetattr(descriptor)
                _read_key_by_key(descriptor)
        return True


def _in_background(descriptor: int) -> bool:
    """A background job that reads or configures its terminal is suspended."""
    try:
        return os.tcgetpgrp(descriptor) not in (0, os.getpgrp())
    except OSError:
        return False


def _read_key_by_key(descriptor: int) -> None:
    tty.setcbreak(descriptor, termios.TCSAFLUSH)  # an Enter typed ahead must not arm the car
    settings = termios.tcgetattr(descriptor)
    settings[tty.CC][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
    settings[tty.IFLAG] &= ~termios.IXON  # Ctrl-S would block whoever prints a warning
    termios.tcsetattr(descriptor, termios.TCSANOW, settings)
