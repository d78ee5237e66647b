"""What a drill measures. In simulation it goes by the truth, never by what the controller believes."""

import math

import numpy as np

from viarace.drivers.receiver import WATCHDOG
from viarace.model.field import gain
from viarace.planners.tables import PlanningTables
from viarace.runtime.control.gate import Phase
from viarace.runtime.rig import Rig
from viarace.runtime.scoring.record import Record
from viarace.tools.drills.faults.schedule import Schedule

# For the 1:43 car.
HOLD = 1.0  # s for which it must keep racing, for that to count
_AT_REST = 0.05  # m/s
_LETTING_GO = 0.003  # m from a wall at which a contact is over


class Measurer:
    """An observer for the loop. Times are those of its clock."""

    def __init__(self, tables: PlanningTables, rig: Rig, schedule: Schedule, steer_trim: float) -> None:
        self._trim = steer_trim
        self.last: Record | None = None
        self.contacts = self.emergency_stops = self.bad_commands = 0
        self.stopped = False
        self.wrong_way = 0.0  # m, the furthest that it raced backwards at a stretch
        self.racing_again: float | None = None  # s after the last fault's end
        self.fallbacks: set[str] = set()
        self.standing_reason = ""  # the last that was given since the car last moved
        self.said: dict[str, None] = {}  # in order, each once
        self._course, self._rig, self._schedule = tables.course, rig, schedule
        self._racing_speed = float(tables.kernel.automaton.velocities[0, 0]) / 2
        self._sent: list[tuple[float, float]] = []  # when, and the duty
        self._touching, self._touches, self._driven = True, 0, False
        self._racing_since, self._backwards = math.inf, 0.0

    def __call__(self, record: Record) -> None:
        now, held = (
            self._rig.clock.now(),
            self._rig.simulator is not None and self._rig.simulator.hand is not None,
        )
        self._check_command(record, now)
        self._count_contacts(record, held)
        self._follow_racing(record, now, held)
        if now >= self._schedule.start:
            self._note_defences(record)
            self.stopped |= self._driven and self.is_at_rest(record) and not held
        self.standing_reason = record.decision.reason or self.standing_reason * self.is_at_rest(record)
        self.last = record

    def is_at_rest(self, record: Record) -> bool:
        return record.state is not None and record.state.speed < _AT_REST * self._course.car.scale.speed

    def throttle_off(self, usable: list[float]) -> float:
        """The longest that the host kept the throttle open after a pose, given when `usable` poses arrived."""
        if len(self._sent) < 2:
            return 0.0
        (times, duties), arrivals = np.array(self._sent).T, np.array([-math.inf, *sorted(usable)])
        ends = np.minimum(times[1:], times[:-1] + WATCHDOG)
        moments = np.concatenate([ends[:-1], arrivals[1:]]) - 1e-6
        acting = np.searchsorted(times[:-1], moments) - 1
        moments = moments[(acting >= 0) & (duties[acting] > 0) & (moments < ends[acting])]
        return float((moments - arrivals[np.searchsorted(arrivals, moments) - 1]).max(initial=0.0))

    def _check_command(self, record: Record, now: float) -> None:
        car, (duty, steer, _) = self._course.car, record.decision.command
        slack = 0.5 / 127  # of the frame's rounding
        sound = (
            car.duty_min - slack <= duty <= car.duty_max + slack
            and abs(steer + self._trim) <= car.steer_max + 1e-9
        )
        self.bad_commands += not sound
        self._sent.append((now, duty))

    def _count_contacts(self, record: Record, held: bool) -> None:
        """A car that a hand has put against a wall has not hit it."""
        course, simulator = self._course, self._rig.simulator
        touches = self._touches + any(event.kind == "wall_contact" for event in record.events)
        touches, before = simulator.touches if simulator else touches, self._touches
        if touches > before:
            self.contacts += not self._touching
            self._racing_since = math.inf
        near = record.gap < _LETTING_GO * course.car.scale.length
        self._touching, self._touches = held or touches > before or (near and self._touching), touches

    def _follow_racing(self, record: Record, now: float, held: bool) -> None:
        plan, state = record.decision.proposal.plan, record.state
        racing = record.decision.phase is Phase.RACING and not held and not (plan and plan.source == "crawl")
        gained = gain(self._course.field, self.last.station, record.station) if self.last else 0.0
        self._backwards = max(self._backwards - gained, 0.0) if racing and math.isfinite(gained) else 0.0
        self.wrong_way = max(self.wrong_way, self._backwards)
        moving = racing and state is not None and state.vx > self._racing_speed
        self._driven |= moving
        self._racing_since = (
            min(self._racing_since, now) if moving and now >= self._schedule.end else math.inf
        )
        if self.racing_again is None and now - self._racing_since >= HOLD * self._course.car.scale.time:
            self.racing_again = max(self._racing_since - self._schedule.end, 0.0)

    def _note_defences(self, record: Record) -> None:
        simulator, link, (_, _, reason, _, proposal, _) = (
            self._rig.simulator,
            record.inputs.link,
            record.decision,
        )
        stops = sum(event.kind == "emergency_stop" for event in record.events)
        self.emergency_stops += stops
        fired = {
            "emergency_stop": stops,
            "neighbour": proposal.plan and proposal.plan.source == "neighbour",
            "crawl": proposal.plan and proposal.plan.source == "crawl",
            "old_solution": proposal.target and not proposal.solved,
            "watchdog": self._driven
            and (link.latched or (simulator.receiver.latched if simulator else not link.up)),
        }
        self.fallbacks |= {name for name, did in fired.items() if did}
        self.said |= dict.fromkeys(
            filter(
                None, [reason, *(e.text for e in record.events if e.kind in ("delay", "camera", "notice"))]
            )
        )
