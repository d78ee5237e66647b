"""Scores the simulated car's true motion, knowing nothing of who drives it."""

import statistics
from typing import Any

from viarace.model.course import Course
from viarace.model.state import Command, State
from viarace.runtime.scoring.laps import LapTimer

_TOUCHING, _CLEAR = 1e-4, 0.002  # m between the body and a wall at which a contact begins, and ends


class Referee:
    def __init__(self, course: Course) -> None:
        self._timer = LapTimer(course.track.length, course.car.top_speed)
        self._violations = self._contacts = self._touches = 0
        self._top_speed = self._speed = 0.0
        self._driven = self._touching = False

    def watch(self, time: float, state: State, acting: Command, course: Course, touches: int = 0) -> None:
        """Once a control period. Nothing counts until the car is first driven.

        The simulator's count of `touches` shows a car that has bounced off a wall since the last call.
        """
        touched, self._touches = touches > self._touches, touches
        self._driven |= acting.drive
        if not self._driven:
            return
        self._timer.update(time, course.station(state.x, state.y))
        clearance = course.clearance(state.x, state.y)
        touching = touched or course.gap(*state[:3]) < (_CLEAR if self._touching else _TOUCHING)
        self._violations += clearance < course.violation_clearance
        self._contacts += touching and not self._touching
        self._touching, self._speed = touching, state.speed
        self._top_speed = max(self._top_speed, state.speed)

    def summary(self) -> dict[str, Any]:
        flying = [lap.seconds for lap in self._timer.laps if lap.flying]
        return {
            "laps": [lap.seconds for lap in self._timer.laps],
            "mean_lap": statistics.fmean(flying) if flying else None,
            "violations": self._violations,
            "wall_contacts": self._contacts,
            "top_speed": self._top_speed,
            "final_speed": self._speed,
        }
