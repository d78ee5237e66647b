"""Keeps Python's garbage collector and other threads from holding up a step."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_INTERVAL = 0.0003  # s

_lock = threading.Lock()
_usual: list[tuple[bool, float]] = []  # for each race under way, the settings from before the first of them


@contextmanager
def prompt() -> Iterator[None]:
    """A full collection takes several periods, so the loop calls `collect` between steps instead."""
    with _lock:
        _usual.append(_usual[0] if _usual else (gc.isenabled(), sys.getswitchinterval()))
        sys.setswitchinterval(_SWITCH_INTERVAL)
        gc.disable()
    try:
        gc.collect(1)
        yield
    finally:
        with _lock:
            enabled, interval = _usual.pop()
            if not _usual:
                sys.setswitchinterval(interval)
                (gc.enable if enabled else gc.disable)()


def collect(step: int) -> None:
    """Young objects only."""
    gc.collect(0 if step % 500 else 1)
