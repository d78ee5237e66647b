"""Rebuilds the kernel off the loop when tracked obstacles have moved."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from viarace.model.obstacles import Obstacle
from viarace.planners.tables import Rebuild

Obstacles = tuple[Obstacle, ...]

_SETTLING = 0.06  # s for which the obstacles must have stood, so that one being carried starts no rebuild
_VIRTUAL_DURATION = 0.7  # s that a rebuild takes on a virtual clock, where a run has to be repeatable


class KernelRebuilder:
    def __init__(self, rebuild: Callable[[Obstacles], Rebuild], virtual: bool) -> None:
        self._rebuild, self._virtual = rebuild, virtual
        # Not at a low priority: it could be descheduled while holding the GIL, and stall the loop.
        self._thread = ThreadPoolExecutor(1, "rebuild")
        self._work: Future[Rebuild] | None = None
        self._seen: Obstacles = ()
        self._rebuilt: Obstacles = ()
        self._seen_since = self._started = 0.0

    def poll(self, obstacles: Obstacles, now: float) -> Rebuild | None:
        """Starts work on `obstacles` if they are new, and returns any work that is finished."""
        if obstacles != self._seen:
            self._seen, self._seen_since = obstacles, now
        if self._work is None:
            if obstacles != self._rebuilt and now - self._seen_since >= _SETTLING:
                self._rebuilt, self._started = obstacles, now
                self._work = self._thread.submit(self._rebuild, obstacles)
            return None
        if not (now - self._started >= _VIRTUAL_DURATION if self._virtual else self._work.done()):
            return None
        work, self._work = self._work, None
        return work.result()

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)
