"""A car on a track: what the kernel, the planners, the MPC, the simulator and the scoring all start from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from viarace.model.body import body_gap
from viarace.model.car import VIOLATION_MARGIN, Car, Scale
from viarace.model.field import Field, clearance, station
from viarace.model.field_building import build_field, with_obstacles
from viarace.model.obstacles import Obstacle
from viarace.model.track import Track
from viarace.model.vehicle.physics import Physics

_MISSES_COVERED = 3.2  # times the usual miss
_MOST_EXTRA = 0.02  # m for the 1:43 car


@dataclass(frozen=True, eq=False)
class Course:
    track: Track
    car: Car
    field: Field
    margin: float = 0.0  # m that the user adds to every distance from the walls

    @classmethod
    def build(cls, track: Track, car: Car, margin: float = 0.0) -> Self:
        return cls(track, car, build_field(track, car), margin)

    def adding(self, obstacles: tuple[Obstacle, ...]) -> "Course":
        track = replace(self.track, obstacles=self.track.obstacles + obstacles)
        return replace(self, track=track, field=with_obstacles(self.field, obstacles))

    def clearance(self, x: float, y: float) -> float:
        """From a point to the nearest wall or obstacle; negative beyond it."""
        return clearance(self.field, x, y)

    def gap(self, x: float, y: float, heading: float, enough: float = math.inf) -> float:
        """From the body's outline to the nearest wall or obstacle; negative if it overlaps one. Above `enough`
        it may be a lower bound."""
        if (bound := self.clearance(x, y) - self._half_diagonal) > enough:
            return bound
        return body_gap(self.field, self.physics, x, y, heading, math.inf)

    @cached_property
    def _half_diagonal(self) -> float:
        return math.hypot(self.car.length, self.car.width) / 2

    @cached_property
    def scale(self) -> Scale:
        return self.car.scale

    @cached_property
    def physics(self) -> Physics:
        return self.car.physics

    def station(self, x: float, y: float) -> float:
        """How far along the centre line a point lies; NaN far from the track."""
        return station(self.field, x, y) % self.field.length

    @cached_property
    def contact_clearance(self) -> float:
        """With its centre this near, the car touches whichever way it faces."""
        return self.car.width / 2

    @cached_property
    def violation_clearance(self) -> float:
        return self.contact_clearance + VIOLATION_MARGIN

    @cached_property
    def tracking_clearance(self) -> float:
        """What the MPC keeps between the centre and the walls."""
        return self.contact_clearance + max(
            self.tracking_gap, VIOLATION_MARGIN + 0.005 * self.car.scale.length
        )

    @cached_property
    def tracking_gap(self) -> float:
        """What the MPC keeps between the body and the walls."""
        return max(0.005 * self.car.scale.length, 0.003 * self.car.scale.length + self.margin)

    def margin_for(self, miss: float) -> float:
        """What the MPC keeps beyond its usual distances, from a car whose predictions miss by this much."""
        return min(max(_MISSES_COVERED * miss - self.tracking_gap, 0.0), _MOST_EXTRA * self.scale.length)

    @cached_property
    def planning_clearance(self) -> float:
        """What the kernel and the planner keep."""
        return self.contact_clearance + max(0.015 * self.car.scale.length, 2 * VIOLATION_MARGIN) + self.margin
