"""The operator's input: Enter arms, the space bar stops, Ctrl-C quits."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from viarace.runtime.control.gate import Signal
from viarace.runtime.io import interrupts
from viarace.runtime.io.keyboard import SUSPEND, Keyboard

_HUNG = 0.5  # s without a step, after which the loop cannot be relied on to act on a signal


class OperatorInput:
    """Gives the loop its signals. `on_keys` is called with everything that is typed."""

    def __init__(self, on_keys: Callable[[str], object] = len) -> None:
        self.interrupted = False
        self._on_keys, self._keyboard = on_keys, Keyboard()
        self._signals: deque[Signal] = deque()
        self._last_polled = time.monotonic()

    @contextmanager
    def attended(self, keys: bool = True) -> Iterator[None]:
        with interrupts.diverted(self._interrupt), self._keyboard if keys else nullcontext():
            yield

    def __call__(self) -> list[Signal]:
        self._last_polled = time.monotonic()
        if not self.interrupted and interrupts.ended_main_thread():
            self._interrupt()
        signals = [self._signals.popleft() for _ in range(len(self._signals))]
        if keys := self._keyboard.read():
            self._on_keys(keys)
            if " " in keys or SUSPEND in keys:  # a stop key overrides Enter
                signals.append(Signal.HALT)
            elif "\n" in keys or "\r" in keys:
                signals.append(Signal.ARM)
        return signals

    def _interrupt(self) -> None:
        again, self.interrupted = self.interrupted, True
        self._signals.append(Signal.KILL if again else Signal.QUIT)
        if again and time.monotonic() - self._last_polled > _HUNG:
            interrupts.raise_now()
