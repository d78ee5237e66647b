"""Laps, faults and timings, counted from the records."""

import statistics
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from viarace.model.course import Course
from viarace.runtime.control.gate import Phase
from viarace.runtime.scoring.laps import Lap, LapTimer
from viarace.runtime.scoring.record import COUNTED, Event, Record
from viarace.runtime.scoring.style import Style

TIMED = ("planner", "mpc", "step")

_TOUCHING = 1e-4  # m: a car that slides along a wall has no gap, give or take rounding
_LETTING_GO = 0.002  # m more before a contact is over, so that noise does not count it twice
_DELAY_MISMATCH = 0.01  # s
_DELAY_SETTLED = 100  # steps of racing for which a mismatch must last before it is reported


class Scoreboard:
    def __init__(self, course: Course, latency: float) -> None:
        self.timer = LapTimer(course.track.length, min(course.car.top_speed, 10 * course.car.scale.speed))
        self.counts = dict.fromkeys(COUNTED, 0)
        self.last: Record | None = None
        self.steps = 0
        self._course, self._latency = course, latency
        self._times = {stage: array("f") for stage in TIMED}
        self._started = self._violating = self._touching = self._falling_back = False
        self._extra_delay, self._mismatched = 0.0, 0
        self._style = Style()

    def start(self, time: float, distance: float) -> None:
        """In a heat, a car's time runs from the common start, even while it cannot move off."""
        self._started = True
        self.timer.start(time, distance)

    def score(self, record: Record) -> Record:
        """Counts a step, and returns it with its events."""
        self.steps += 1
        self.counts["overruns"] += record.missed
        for stage, times in self._times.items():
            if spent := getattr(record.timings, stage):
                times.append(spent)
        self._started |= record.decision.phase is Phase.RACING
        found = [
            *self._phases(record),
            *self._driving(record),
            *self._notices(record),
            *(self._walls(record) if self._started else ()),
        ]
        events = tuple(Event(record.inputs.time, *each) for each in found)
        self.last = record._replace(events=events, counts=self.counts.copy())
        return self.last

    def summary(self) -> dict[str, Any]:
        belief = self.last.decision.belief if self.last else None
        learnt = (belief.condition._asdict(), self._latency + belief.extra_delay) if belief else ()
        return (
            summarise(self.steps, self.timer.laps, self.counts, self._times, *learnt) | self._style.summary()
        )

    def _phases(self, record: Record) -> list[tuple[Any, ...]]:
        now, before = record.decision, self.last.decision if self.last else None
        found: list[tuple[Any, ...]] = []
        was_racing = before is not None and before.phase is Phase.RACING
        if was_racing and now.phase is not Phase.RACING and now.reason:
            self.counts["emergency_stops"] += 1
            found.append(("emergency_stop", now.reason))
        if before is None or (before.phase, before.reason) != (now.phase, now.reason):
            found.append(("phase", f"{now.phase}: {now.reason}".removesuffix(": ")))
        if (rebuild := record.inputs.rebuild) is not None:
            found.append(
                ("kernel", rebuild.blockage or f"new kernel; tracked obstacles: {len(rebuild.obstacles)}")
            )
        return found

    def _driving(self, record: Record) -> list[tuple[Any, ...]]:
        _, phase, _, belief, proposal, _ = record.decision
        found: list[tuple[Any, ...]] = []
        if self._started and (lap := self.timer.update(record.inputs.time, record.station)):
            found.append(("lap", f"lap {lap.number}: {lap.seconds:.3f} s", lap.seconds, lap))
        falling_back = proposal.plan is not None and proposal.plan.source == "neighbour"
        if falling_back and not self._falling_back:
            found.append(("fallback", "no viable plan; using the nearest cell"))
        self._falling_back = falling_back
        self.counts["fallbacks"] += falling_back
        self.counts["overruled"] += proposal.overruled
        if not proposal.solved:
            self.counts["failed_solves"] += 1
            found.append(("solver", "the MPC's solve failed"))
        if belief and phase is Phase.RACING and self._mismatched < _DELAY_SETTLED:
            if abs(belief.extra_delay - self._extra_delay) > _DELAY_MISMATCH / 2:  # still converging
                self._extra_delay, self._mismatched = belief.extra_delay, 0
            self._mismatched = self._mismatched + 1 if abs(belief.extra_delay) > _DELAY_MISMATCH else 0
            if self._mismatched == _DELAY_SETTLED:
                delay = self._latency + belief.extra_delay
                configured = f"camera.latency + link.latency is {self._latency:.3f} s"
                found.append(("delay", f"the delay is about {delay:.3f} s, but {configured}", delay))
        return found

    def _notices(self, record: Record) -> list[tuple[Any, ...]]:
        proposal, style = record.decision.proposal, self._style
        style.add(
            record.inputs.time, record.decision.command.steer, proposal.plan.source if proposal.plan else ""
        )
        said = (proposal.notice, *(record.decision.belief.notices if record.decision.belief else ()))
        fresh = [notice for notice in said if notice and notice not in style.notices]
        style.notices += fresh
        return [("notice", notice) for notice in fresh]

    def _walls(self, record: Record) -> list[tuple[Any, ...]]:
        course, found = self._course, []
        violating = record.clearance < course.violation_clearance
        touching = record.gap < (_LETTING_GO if self._touching else _TOUCHING)
        for kind, now, before in (
            ("violation", violating, self._violating),
            ("wall_contact", touching, self._touching),
        ):
            if now and not before and record.state:
                found.append(
                    (kind, f"{kind.replace('_', ' ')} at ({record.state.x:.2f}, {record.state.y:.2f})")
                )
        self.counts["violations"] += violating
        self.counts["wall_contacts"] += touching and not self._touching
        self._violating, self._touching = violating, touching
        return found


def summarise(
    steps: int,
    laps: Sequence[Lap],
    counts: Mapping[str, int],
    times: Mapping[str, Any],
    condition: dict[str, float] | None = None,
    delay: float | None = None,
) -> dict[str, Any]:
    """What a race and its report both print. `times` has each stage's ms in the steps in which it ran."""
    flying = [lap.seconds for lap in laps if lap.flying]
    return {
        "steps": steps,
        "laps": [lap.seconds for lap in laps],
        "mean_lap": statistics.fmean(flying) if flying else None,
        **counts,
        **{f"{stage}_ms": spread(np.asarray(times[stage], dtype=np.float32)) for stage in TIMED},
        "condition": condition,
        "delay": delay,
    }


def spread(values: Any) -> dict[str, float]:
    median, p99, most = np.percentile(values, [50, 99, 100]).tolist() if len(values) else (0.0, 0.0, 0.0)
    return {"median": median, "p99": p99, "max": most}
