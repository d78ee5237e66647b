"""Times the stages of a control step from outside, so that the step itself reads no clock."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timings(NamedTuple):
    """Milliseconds; 0 for a stage that did not run."""

    estimator: float = 0.0
    planner: float = 0.0
    mpc: float = 0.0
    step: float = 0.0


class Stopwatch:
    def __init__(self) -> None:
        self._times: dict[str, float] = {}

    def wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started = time.perf_counter()
            try:
                return function(*arguments)
            finally:
                self._times[stage] = 1e3 * (time.perf_counter() - started)

        return timed

    def take(self) -> Timings:
        timings, self._times = Timings(**self._times), {}
        return timings
