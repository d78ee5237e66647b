"""Keys from standard input as they are pressed, without ever waiting for one."""

import contextlib
import os
import select
import sys
import termios
import tty
from types import TracebackType
from typing import Any, Self

SUSPEND = "\x1a"  # Ctrl-Z, which arrives as a key: a suspended program could not brake


class Keyboard:
    def __init__(self) -> None:
        self._descriptor: int | None = None
        self._settings: list[Any] | None = None

    def __enter__(self) -> Self:
        with contextlib.suppress(OSError, ValueError, AttributeError, termios.error):
            descriptor = sys.stdin.fileno()
            if os.isatty(descriptor):
                if _in_background(descriptor):
                    return self
                self._settings = termios.tcgetattr(descriptor)
                tty.setcbreak(descriptor, termios.TCSAFLUSH)  # an Enter typed ahead must not arm the car
                _disable_suspend(descriptor)
            self._descriptor = descriptor
        return self

    def __exit__(
        self, _kind: type | None, _error: BaseException | None, _trace: TracebackType | None
    ) -> None:
        if self._settings is not None:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(sys.stdin.fileno(), termios.TCSANOW, self._settings)

    def read(self) -> str:
        descriptor = self._descriptor
        if descriptor is None or not select.select([descriptor], [], [], 0)[0] or _in_background(descriptor):
            return ""
        try:
            typed = os.read(descriptor, 256)
        except OSError:
            typed = b""
        if not typed:
            self._descriptor = None
        return typed.decode(errors="ignore")


def _in_background(descriptor: int) -> bool:
    """A background job that touches its terminal is suspended."""
    try:
        return os.tcgetpgrp(descriptor) not in (0, os.getpgrp())
    except OSError:
        return False


def _disable_suspend(descriptor: int) -> None:
    settings = termios.tcgetattr(descriptor)
    settings[tty.CC][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
    termios.tcsetattr(descriptor, termios.TCSANOW, settings)
