"""Ctrl-C, SIGTERM, SIGHUP and SIGQUIT, received in a way that OSQP cannot intercept.

OSQP installs its own SIGINT handler while it solves, and drops the signal. So SIGINT is blocked in every thread,
and one thread waits for it.

Threads inherit the block: `install` must run before anything starts one, NumPy included.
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
_DUPLICATE = (
    0.01  # s within which `timeout` or `sudo` forwards a signal that we already got with our process group
)

_listeners: list[Callable[[], None]] = []
_raised = threading.Event()  # a signal has become a KeyboardInterrupt
_delivered: dict[int, float] = {}  # when each signal last went to a listener


def install() -> None:
    """From now on each of these signals raises KeyboardInterrupt in the main thread, unless it is diverted."""
    signal.signal(signal.SIGTERM, _deliver)
    if not hasattr(signal, "pthread_sigmask"):
        signal.signal(signal.SIGINT, _deliver)
        return
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # under nohup it stays ignored
        signal.signal(signal.SIGHUP, _hang_up)
    signal.signal(signal.SIGQUIT, _deliver)
    signal.signal(signal.SIGUSR1, _deliver)
    sys.unraisablehook = _raise_again
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    threading.Thread(target=_relay, name="interrupts", daemon=True).start()


@contextmanager
def borrowed() -> Iterator[None]:
    """`install` for the length of a library call, in which `mpc.solver` passes on what OSQP intercepts.

    The program's own handlers come back afterwards, and then get any signal but Ctrl-C that came meanwhile.
    """
    heard: list[int] = []

    def deliver(number: int, frame: FrameType | None) -> None:
        heard.append(number)
        _deliver(number, frame)

    if threading.current_thread() is not threading.main_thread():  # only that one may set handlers
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    usual = {each: own for each in numbers if (own := signal.getsignal(each)) not in (None, signal.SIG_IGN)}
    try:
        for number in usual:
            signal.signal(number, deliver)
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        _raised.clear()
        _delivered.clear()
        for number in set(heard) - {signal.SIGINT}:
            signal.raise_signal(number)


def ended_main_thread() -> bool:
    """Whether Ctrl-C has ended the program, which now only waits for its other threads."""
    ending = getattr(threading, "_SHUTTING_DOWN", False)  # set before a thread pool is waited for, too
    return ending and isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)


def raised() -> bool:
    """Whether the user has interrupted, though a library may have caught that or made another error of it."""
    return _raised.is_set()


def raise_now() -> None:
    _raised.set()
    raise KeyboardInterrupt


def ignore() -> None:
    """Ignores all further signals, while the program exits."""
    _listeners.append(lambda: None)


@contextmanager
def diverted(listener: Callable[[], None]) -> Iterator[None]:
    """Calls `listener` for each signal instead of raising. It cannot be entered after an interrupt.

    Signals belong to the main thread, so in another it does nothing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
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
    """Redirects output to /dev/null if the terminal is gone: a failed print would abort braking or saving."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    _deliver(number, frame)


def _deliver(number: int, _frame: FrameType | None) -> None:
    if not _listeners:
        raise_now()
    if not _is_duplicate(number):
        _delivered[number] = time.monotonic()
        _listeners[-1]()


def _is_duplicate(number: int) -> bool:
    """A second signal cuts the braking short, so duplicates must not count. A terminal hangs up twice."""
    if number == getattr(signal, "SIGHUP", None):
        return bool(_delivered)
    return number in _delivered and time.monotonic() - _delivered[number] < _DUPLICATE


def _raise_again(failure: Any) -> None:
    """Python discards an exception raised in a finaliser or a C callback, of which numba runs many. So retry."""
    if not issubclass(failure.exc_type, KeyboardInterrupt):
        return sys.__unraisablehook__(failure)
    timer = threading.Timer(_RETRY, _interrupt_main_thread)
    timer.daemon = True
    return timer.start()
