"""Stages that are slow or raise, solves that fail, a process that is paused or crowded out, and Ctrl-C."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np
import osqp

from viarace.runtime.control.gate import Signal
from viarace.runtime.io.clocks import Clock
from viarace.tools.drills.faults.schedule import Schedule

# How often a busy computer makes the loop wait. With the default strength, 40 to 60% of deadlines are then missed,
# as they are beside ten busy processes on two cores.
_WITHIN_A_STEP, _BETWEEN_STEPS = 0.25, 0.5


class DrillError(RuntimeError):
    """The fault `exception`."""


class FaultyComputer:
    def __init__(self, schedule: Schedule, clock: Clock) -> None:
        self._schedule, self._clock = schedule, clock

    def wrap(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def faulty(*arguments: Any) -> Any:
            striking, clock = self._schedule.striking, self._clock
            # The estimator runs in every step, and a pause there leaves the whole step stale.
            if stage == "estimator" and (pause := striking("pause", clock.now())):
                clock.stall(pause.end - clock.now())
            if stage == "estimator":
                self.wait_for_a_core(_WITHIN_A_STEP)
            if stage == "planner" and (slow := striking("slow_stage", clock.now())):
                clock.stall(slow.strength)
            if stage == "planner" and striking("exception", clock.now()):
                raise DrillError("a drill has broken the planner")
            return function(*arguments)

        return faulty

    def wait_for_a_core(self, chance: float = _BETWEEN_STEPS) -> None:
        """Call between steps too."""
        random = self._schedule.random
        if (busy := self._schedule.striking("busy", self._clock.now())) and random.random() < chance:
            self._clock.stall(random.uniform(0.0, busy.strength))

    def signals(self) -> list[Signal]:
        return [Signal.QUIT] if self._schedule.striking("interrupt", self._clock.now()) else []

    @contextmanager
    def failing_solves(self) -> Iterator[None]:
        """Spoils OSQP's own result, so that all that the MPC does about it is put to the test."""
        sound = osqp.OSQP.solve

        def solve(solver: osqp.OSQP, **options: Any) -> Any:
            result, now = sound(solver, **options), self._clock.now()
            if self._schedule.striking("failed_solve", now):
                result.info.status_val = osqp.SolverStatus.OSQP_MAX_ITER_REACHED
                result.x = self._schedule.random.normal(0.0, 1e3, len(result.x))
            if self._schedule.striking("nan_solve", now):
                result.x, result.y = np.full_like(result.x, np.nan), np.full_like(result.y, np.nan)
            return result

        with patch.object(osqp.OSQP, "solve", solve):
            yield
