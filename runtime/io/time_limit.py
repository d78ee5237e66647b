"""Runs a user's driver or planner on a thread of its own, so that it cannot hold up the other cars of a heat."""

import ctypes
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from viarace.model.support.errors import RunError
from viarace.runtime.control.pilot import PLUGIN

DEADLINE = 0.015  # s for each call
# Seconds after which a call has hung. In real time it must be ended soon, since it slows every car's step.
HUNG_IN_REAL_TIME, HUNG = 0.15, 3.0

_RECENT, _MOST_MISSES = 50, 25  # steps, and how many of them may miss the deadline


class TimeLimit:
    """In real time a late call goes on while the last answer is used again, which is None before the first."""

    def __init__(self, hung: float, realtime: bool = False) -> None:
        self._hung, self._wait = hung, DEADLINE if realtime else hung
        self._missed = deque[bool](maxlen=_RECENT)
        self._calls: SimpleQueue[tuple[Callable[[], Any], threading.Event] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=PLUGIN, daemon=True)
        self._done = threading.Event()  # of the last call
        self._done.set()
        self._answer, self._spent, self._fault = None, 0.0, ""
        self._error: BaseException | None = None

    def wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        if stage != PLUGIN:
            return function
        self._thread.start()
        return lambda *arguments: self._call(lambda: function(*arguments))

    def close(self) -> None:
        """Also ends a call that is stuck in Python code, which would compete with the loop for the interpreter."""
        self._calls.put(None)
        if not self._done.is_set() and self._thread.ident:
            ident, error = ctypes.c_ulong(self._thread.ident), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, error)

    def _call(self, call: Callable[[], Any]) -> Any:
        answered = False
        if self._done.is_set() and not (self._fault or self._error):
            self._done = done = threading.Event()
            self._calls.put((call, done))
            if not (answered := done.wait(self._wait)):
                # On a thread, since a car that has stopped for another reason makes no further calls.
                (watch := threading.Thread(target=self._end_if_hung, args=[done], daemon=True)).start()
                watch.join(None if self._wait == self._hung else 0.0)
        self._missed.append(not answered or self._spent > DEADLINE)
        if sum(self._missed) > _MOST_MISSES:
            self._end(f"has missed its deadline of {1e3 * DEADLINE:g} ms in most of the last {_RECENT} steps")
        if self._fault:
            raise RunError(f"its driver or planner {self._fault}")
        if self._error:
            raise self._error
        return self._answer

    def _end_if_hung(self, done: threading.Event) -> None:
        if not done.wait(self._hung - self._wait):
            self._end(f"has not answered for {self._hung:g} s")

    def _end(self, fault: str) -> None:
        self._fault = self._fault or fault
        self.close()

    def _serve(self) -> None:
        while work := self._calls.get():
            (call, done), started = work, time.perf_counter()
            try:
                self._answer = call()
            except BaseException as error:
                self._error = error
            self._spent = time.perf_counter() - started
            done.set()
