"""Ctrl-C and SIGTERM, received where OSQP cannot swallow them.

OSQP takes SIGINT over while it solves and passes nothing on. So the signal is blocked in every thread, and one
thread waits for it. Threads inherit the block: `install` must run before anything starts one, NumPy included.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_listeners: list[Callable[[], None]] = []


def install() -> None:
    """From now on each of these signals raises KeyboardInterrupt in the main thread, unless it is diverted."""
    signal.signal(signal.SIGTERM, _deliver)
    if not hasattr(signal, "pthread_sigmask"):
        signal.signal(signal.SIGINT, _deliver)
        return
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup means what it says
        signal.signal(signal.SIGHUP, _deliver)
    signal.signal(signal.SIGUSR1, _deliver)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    threading.Thread(target=_relay, args=(threading.get_ident(),), name="interrupts", daemon=True).start()


@contextmanager
def diverted(listener: Callable[[], None]) -> Iterator[None]:
    """Calls `listener` for each signal instead of raising."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _relay(main_thread: int) -> None:
    while True:
        signal.sigwait({signal.SIGINT})
        signal.pthread_kill(
            main_thread, signal.SIGUSR1
        )  # a real signal, so that it also ends a blocking call


def _deliver(_number: int, _frame: FrameType | None) -> None:
    if not _listeners:
        raise KeyboardInterrupt
    _listeners[-1]()
