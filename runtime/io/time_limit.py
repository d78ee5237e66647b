"""Runs a user's driver or planner on a thread of its own, so that it cannot hold up the other cars of a heat."""

import ctypes
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from viarace.model.support.errors import RunError
from viarace.runtime.control.pilot import PLUGIN

DEADLINE = 0.015  # s for each call
HUNG = 3.0  # s without an answer, where no real car is waiting for one

_RECENT, _MOST_MISSES = 50, 25  # steps, and how many of them may miss the deadline


class TimeLimit:
    """Waits `patience` seconds for each answer. If that is the deadline, a late call goes on while the last
    answer is used again (None before the first). If it is longer, a call that outlasts it has hung."""

    def __init__(self, patience: float) -> None:
        self._patience, self._missed = patience, deque[bool](maxlen=_RECENT)
        self._calls: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Any, BaseException | None, float]] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=PLUGIN, daemon=True)
        self._busy, self._answer = False, None

    def wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        if stage != PLUGIN:
            return function
        self._thread.start()
        return lambda *arguments: self._call(lambda: function(*arguments))

    def close(self) -> None:
        """Also ends a call that is stuck in Python code, which would compete with the loop for the interpreter."""
        self._calls.put(None)
        if self._busy and self._thread.ident and self._thread.is_alive():
            ident, error = ctypes.c_ulong(self._thread.ident), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, error)
        self._busy = False

    def _call(self, call: Callable[[], Any]) -> Any:
        spent = None
        if self._busy:
            self._collect(0.0)
        if not self._busy:
            self._busy = True
            self._calls.put(call)
            spent = self._collect(self._patience)
        self._missed.append(spent is None or spent > DEADLINE)
        if spent is None and self._patience > DEADLINE:
            fault = f"has not answered for {self._patience:g} s"
        elif sum(self._missed) > _MOST_MISSES:
            fault = f"has missed its deadline of {1e3 * DEADLINE:g} ms in most of the last {_RECENT} steps"
        else:
            return self._answer
        self.close()
        raise RunError(f"its driver or planner {fault}")

    def _collect(self, timeout: float) -> float | None:
        """How long the call took, if it has ended."""
        try:
            answer, error, spent = self._answers.get(timeout=timeout)
        except Empty:
            return None
        self._busy, self._answer = False, answer
        if error:
            raise error
        return spent

    def _serve(self) -> None:
        while call := self._calls.get():
            started = time.perf_counter()
            try:
                self._answers.put((call(), None, time.perf_counter() - started))
            except BaseException as error:
                self._answers.put((None, error, 0.0))
