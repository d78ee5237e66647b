"""Whether one car has done what was asked of it, and if it cannot, why."""

import math
from typing import NamedTuple

from viarace.model.state import PERIOD
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import Phase
from viarace.runtime.control.guard import STANDING
from viarace.runtime.scoring.record import Record
from viarace.runtime.scoring.scoreboard import Scoreboard

_PATIENCE = 30.0  # s, beyond two laps in the slowest mode
_LONGEST_WAIT = 3.0  # s: a car that has stood for longer when its race ends has failed


class HoldUp(NamedTuple):
    since: float
    until: float  # the last step in which the car waited
    reason: str
    place: tuple[float, float]


class Stint:
    """It is `done` after `laps` or `seconds`, whichever comes first."""

    def __init__(
        self, tables: PlanningTables, scoreboard: Scoreboard, laps: int | None, seconds: float | None
    ) -> None:
        self.done = self.lapless = False
        self.retired = ""  # why, if its driver or planner has failed in a heat
        self._tables, self._scoreboard, self._laps, self._seconds = tables, scoreboard, laps, seconds
        self._armed_at: float | None = None
        self._hold_up: HoldUp | None = None

    def note(self, record: Record, simulated: bool) -> None:
        now, laps, seconds = record.inputs.time, self._laps, self._seconds
        self._note_hold_up(record)
        if self._armed_at is None and record.decision.phase is not Phase.DISARMED:
            self._armed_at = now
        timed_out = seconds is not None and now - (self._armed_at or 0.0) > seconds - 1.5 * PERIOD
        self.done = timed_out or (laps is not None and len(self._scoreboard.timer.laps) >= laps)
        hopeless = simulated and laps is not None and seconds is None and self._is_hopeless(now)
        # A driver may choose to stand, so the race then ends without its laps and has not failed.
        parked = record.decision.proposal.notice == STANDING
        self.done, self.lapless = self.done or (hopeless and parked), hopeless and not parked

    @property
    def unseen(self) -> bool:
        last = self._scoreboard.last
        return last is not None and last.decision.belief is None and last.inputs.time > 1

    @property
    def failure(self) -> str:
        if self.retired:
            return self.retired
        if (hold_up := self._hold_up) is not None and hold_up.until - hold_up.since > _LONGEST_WAIT:
            return f"the car has stopped: {hold_up.reason}"
        return "the car finishes no lap" if self.lapless else ""

    def _note_hold_up(self, record: Record) -> None:
        """A stuck car is tried again now and then, so a hold-up lasts until it has moved."""
        now, (_, phase, reason, belief, *_), hold_up = record.inputs.time, record.decision, self._hold_up
        place, length = belief.pose[:2] if belief else (math.inf, math.inf), self._tables.course.car.length
        if phase is Phase.WAITING:
            self._hold_up = HoldUp(hold_up.since if hold_up else now, now, reason, place)
        elif hold_up and (phase is Phase.DISARMED or math.dist(place, hold_up.place) > length):
            self._hold_up = None

    def _is_hopeless(self, now: float) -> bool:
        """No hand will come to help a simulated car, so waiting for its laps must end some time."""
        laps, slowest = self._scoreboard.timer.laps, self._tables.kernel.automaton.velocities[0, 0]
        since = now - (laps[-1].start + laps[-1].seconds if laps else 0.0)
        return bool(since > _PATIENCE + 2 * self._tables.course.track.length / slowest)
