"""Work that may block, such as writing to a disk or a terminal, moved to a thread of its own."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")

_BACKLOG = 30_000  # items: ten minutes of steps
_CLOSING = 10.0  # s to wait for the last batch

log = logging.getLogger(__name__)


class OffLoop(Generic[Item]):
    """Calling it queues an item and returns at once; `consume` gets them in batches, in order.

    If `consume` fails or falls far behind, this work stops with a warning, and the race goes on.
    """

    def __init__(
        self,
        what: str,
        consume: Callable[[list[Item]], None],
        finish: Callable[[], None] = lambda: None,
        interval: float = 0.1,
    ) -> None:
        """`finish` follows the last batch, unless the work has failed. Batches are `interval` seconds apart."""
        self.failed = False
        self._what, self._consume, self._finish, self._interval = what, consume, finish, interval
        self._items: deque[Item] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name=what, daemon=True)
        self._thread.start()

    def __call__(self, item: Item) -> None:
        if not self.failed:
            self._items.append(item)
            if len(self._items) > _BACKLOG:
                self.failed = True

    def close(self) -> bool:
        """False if the thread is still stuck in its work, whose files must then be left alone."""
        self._closing.set()
        self._thread.join(_CLOSING)
        if self._thread.is_alive():
            log.warning("%s is incomplete: writing it has stalled", self._what)
        return not self._thread.is_alive()

    def _work(self) -> None:
        closing, cause = False, "it cannot keep up"
        while not (closing or self.failed):
            closing = self._closing.wait(self._interval)
            try:
                if batch := [self._items.popleft() for _ in range(len(self._items))]:
                    self._consume(batch)
                if closing:
                    self._finish()
            except Exception as error:
                self.failed, cause = True, getattr(error, "strerror", None) or repr(error)
        if self.failed:
            self._items.clear()
            log.warning("%s has stopped (%s); the race goes on", self._what, cause)
