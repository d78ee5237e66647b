"""Rebuilds the kernel off the loop when tracked obstacles have moved."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from model.obstacles import Obstacle
from runtime.terrain import Survey

Obstacles = tuple[Obstacle, ...]

_SETTLING = 0.06  # s for which the obstacles must have stood, so that one in a hand starts no work
_VIRTUAL_DURATION = 0.7  # s that a rebuild takes on a virtual clock, where a run has to be repeatable


class Surveyor:
    def __init__(self, survey: Callable[[Obstacles], Survey], virtual: bool) -> None:
        self._survey, self._virtual = survey, virtual
        self._thread = ThreadPoolExecutor(1, "surveyor", initializer=None if virtual else _give_way)
        self._work: Future[Survey] | None = None
        self._seen: Obstacles = ()
        self._surveyed: Obstacles = ()
        self._seen_since = self._started = 0.0

    def poll(self, obstacles: Obstacles, now: float) -> Survey | None:
        """Starts work on `obstacles` if they are new, and returns any work that is finished."""
        if obstacles != self._seen:
            self._seen, self._seen_since = obstacles, now
        if self._work is None:
            if obstacles != self._surveyed and now - self._seen_since >= _SETTLING:
                self._surveyed, self._started = obstacles, now
                self._work = self._thread.submit(self._survey, obstacles)
            return None
        if not (now - self._started >= _VIRTUAL_DURATION if self._virtual else self._work.done()):
            return None
        work, self._work = self._work, None
        return work.result()

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


def _give_way() -> None:
    """On Linux this thread, and those it starts, then run only when the loop does not want the core."""
    if sys.platform == "linux":
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
