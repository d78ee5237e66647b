"""A camera whose device is read by threads of its own, so that the loop only collects the results."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

from viarace.drivers.cameras.base import MAX_FRAMES, Body, RealCamera
from viarace.drivers.cameras.inbox import MAX_AGE
from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import RunError

CLOSING_TIME = 0.5  # s to wait for each thread; a stalled device is left to the operating system


class BackgroundCamera(RealCamera):
    def __init__(self, settings: CameraSettings) -> None:
        super().__init__(settings)
        self._closed = threading.Event()
        self._frames: deque[list[Sighting]] = deque(maxlen=MAX_FRAMES)
        self._failure: Exception | None = None
        self._threads: list[threading.Thread] = []

    def poll(self, now: float) -> list[Sighting]:
        if self._failure:
            raise RunError(f"{self.settings.url} failed: {self._failure!r}") from self._failure
        frames, oldest = (
            [self._frames.popleft() for _ in range(len(self._frames))],
            time.monotonic() - MAX_AGE,
        )
        return [sighting for frame in frames for sighting in frame if sighting.arrived >= oldest]

    def close(self) -> None:
        self._closed.set()
        for thread in self._threads:
            thread.join(CLOSING_TIME)

    def _start(self, job: Callable[[], None]) -> None:
        """`job` runs until `_closed` is set."""

        def guarded() -> None:
            try:
                job()
            except Exception as error:
                self._failure = error

        self._threads.append(threading.Thread(target=guarded, name="camera", daemon=True))
        self._threads[-1].start()

    def _deliver(self, bodies: Iterable[Body], arrived: float) -> None:
        if sightings := self._sightings(bodies, arrived):
            self._frames.append(sightings)
