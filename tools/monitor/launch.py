"""Whether the monitor can open here, and opening it as a process beside a race."""

import contextlib
import importlib.util
import os
import subprocess
import sys
from collections.abc import Iterator

from viarace.model.support.errors import InputError

_SCREENS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
_NICENESS = 10  # the control loop comes first
_CLOSING = 3.0  # s


def installed() -> bool:
    return all(importlib.util.find_spec(name) for name in ("pyqtgraph", "PySide6"))


def check_monitor() -> None:
    if not installed():
        raise InputError(
            "the monitor needs pyqtgraph and PySide6; install them with pip install '.[monitor]'"
        )
    if sys.platform == "linux" and not any(os.environ.get(name) for name in _SCREENS):
        raise InputError(
            "the monitor needs a screen, and DISPLAY is not set; "
            "run `viarace monitor tcp://HOST:PORT` on a machine that has one"
        )


@contextlib.contextmanager
def beside(url: str) -> Iterator[None]:
    """A monitor of `url` that closes with the context. If it fails or is closed, the race goes on."""
    command = [sys.executable, "-P", "-m", "viarace.tools.main", "monitor", url]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    try:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        yield
    finally:
        process.terminate()
        try:
            process.wait(_CLOSING)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
