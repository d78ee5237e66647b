"""Ctrl-C and the signals that mean the same, received where OSQP cannot swallow them.

OSQP takes SIGINT over while it solves and passes nothing on. So the signal is blocked in every thread, and one
thread waits for it. Threads inherit the block: `install` must run before anything starts one, NumPy included.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_RETRY = 0.02  # s after which an interrupt that Python had to discard is raised again
_ECHO = 0.01  # s within which `timeout` or `sudo` passes on a signal that the whole process group has had

_listeners: list[Callable[[], None]] = []
_raised = threading.Event()  # a signal has become a KeyboardInterrupt
_heard: dict[int, float] = {}  # when each signal last went to a listener


def install() -> None:
    """From now on each of these signals raises KeyboardInterrupt in the main thread, unless it is diverted."""
    signal.signal(signal.SIGTERM, _deliver)
    if not hasattr(signal, "pthread_sigmask"):
        signal.signal(signal.SIGINT, _deliver)
        return
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup means what it says
        signal.signal(signal.SIGHUP, _hang_up)
    signal.signal(signal.SIGQUIT, _deliver)
    signal.signal(signal.SIGUSR1, _deliver)
    sys.unraisablehook = _raise_again
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    threading.Thread(target=_relay, name="interrupts", daemon=True).start()


def raised() -> bool:
    """Whether the user has interrupted, though a library may have caught that or made another error of it."""
    return _raised.is_set()


def raise_now() -> None:
    _raised.set()
    raise KeyboardInterrupt


def ignore() -> None:
    """For a program that is already leaving."""
    _listeners.append(lambda: None)


@contextmanager
def diverted(listener: Callable[[], None]) -> Iterator[None]:
    """Calls `listener` for each signal instead of raising. It cannot be entered after an interrupt."""
    _listeners.append(listener)
    try:
        if raised():
            raise KeyboardInterrupt
        yield
    finally:
        _listeners.remove(listener)


def _relay() -> None:
    while True:
        signal.sigwait({signal.SIGINT})
        _interrupt_main_thread()


def _interrupt_main_thread() -> None:
    """By a real signal, so that it also ends a blocking call."""
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)


def _hang_up(number: int, frame: FrameType | None) -> None:
    """Printing to a terminal that has gone would raise, in the middle of braking or of saving the results."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    _deliver(number, frame)


def _deliver(number: int, _frame: FrameType | None) -> None:
    if not _listeners:
        raise_now()
    if not _is_echo(number):
        _heard[number] = time.monotonic()
        _listeners[-1]()


def _is_echo(number: int) -> bool:
    """A second signal cuts the braking short, so it must be meant. A terminal that closes hangs up twice."""
    if number == getattr(signal, "SIGHUP", None):
        return bool(_heard)
    return number in _heard and time.monotonic() - _heard[number] < _ECHO


def _raise_again(failure: Any) -> None:
    """No exception can leave a finaliser or a callback from C, and Numba runs many of both as it loads."""
    if not issubclass(failure.exc_type, KeyboardInterrupt):
        return sys.__unraisablehook__(failure)
    timer = threading.Timer(_RETRY, _interrupt_main_thread)
    timer.daemon = True
    return timer.start()
