"""Follows every car in the camera's stream. The cars of one race share one watch."""

import math
from collections.abc import Mapping

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.model.belief import Belief
from viarace.model.others import Other
from viarace.model.state import PERIOD, Floats
from viarace.model.traffic import COS, SIN, SPEED, STATION, Traffic, X, Y
from viarace.planners.traffic.forecast import ROWS, Forecaster, forecast_step
from viarace.planners.traffic.ribbon import Ribbon
from viarace.runtime.lab import Lab
from viarace.runtime.traffic.other import OtherCar, Seen
from viarace.runtime.traffic.tracker import Tracker

_NOISE = 0.001  # m for the 1:43 car, as the estimator takes it
_FURTHEST = 1e6  # m or rad; beyond lies only garbage
_STAMPS = 0.25  # s before its step, within which a time stamp is believed
_CLOSING = 0.3  # of our speed: the least at which a gap is taken to close, since the car ahead may slow down
_NEAR = 5.0  # car lengths at which a car counts as caught
_RECOGNISED = 1.0  # s without a pose for which a car is still known by its place; a hand needs longer


class TrafficWatch:
    def __init__(self, lab: Lab, ribbon: Ribbon) -> None:
        own = {each.camera.body: (name or each.camera.body, each.car) for name, each in lab.by_car().items()}
        rivals = {body: (body, lab.car) for body in lab.camera.rivals}
        self.own = tuple(own)  # the bodies of our cars
        self.seen: Mapping[str, Seen] = {}  # by body, in the last step
        self.mistaken: dict[
            str, str
        ] = {}  # each body that has lately come under another's name, and that name
        self._latency, self._length = lab.camera.latency, ribbon.field.length
        self._link_latencies = {each.camera.body: each.link.latency for each in lab.by_car().values()}
        self._step = max(forecast_step(car) for _, car in own.values())
        self._others = {
            body: OtherCar(
                name,
                car,
                body in own,
                Tracker(car, lab.estimator.position_noise or _NOISE * car.scale.length),
                Forecaster(ribbon, car, self._step),
            )
            for body, (name, car) in (own | rivals).items()
        }
        self._now, self._sightings = -math.inf, tuple[Sighting, ...]()

    @property
    def missing(self) -> str:
        """Why no car may start: one of ours could be standing anywhere. Empty once all have been seen."""
        unseen = ", ".join(self._others[body].name for body in self.own if body not in self.seen)
        return unseen and f"the start waits until the camera has seen {unseen}"

    def update(self, sightings: tuple[Sighting, ...], now: float) -> tuple[Sighting, ...]:
        """The sightings, each under the name of the body that it shows. A step's first call does the work."""
        if now != self._now:
            self._now, self._sightings = now, tuple(self._follow(each, now) for each in sightings)
            looks = {body: each.look(now - self._latency, self._step) for body, each in self._others.items()}
            self.seen = {body: seen for body, seen in looks.items() if seen}
        return self._sightings

    def report(self, body: str, belief: Belief | None, racing: bool, linked: bool) -> None:
        """What one of our cars knows of itself. The others learn it in the next step."""
        car = self._others[body]
        car.belief, car.racing, car.linked = belief, racing, linked

    def announce(self, body: str, belief: Belief, lag: float, prediction: Floats) -> None:
        """The MPC's prediction, of a car whose command follows it. The others learn it in the next step."""
        self._others[body].intention = belief.time + self._delay(body, belief, lag), prediction

    def others(self, body: str, belief: Belief, lag: float) -> tuple[Other, ...]:
        """Every other car on the track, as one of ours shows them to its driver or planner."""
        lead = self._latency + self._delay(body, belief, lag)
        return tuple(
            Other(each.name, each.forecasts[0], self._step, lead)
            for its_body, each in self.seen.items()
            if its_body != body and each.forecasts
        )

    def around(self, body: str, belief: Belief, lag: float) -> Traffic | None:
        """What one of our cars must keep clear of; None if nothing is near. Its command leaves after `lag`.

        Among our own cars the follower keeps clear, so one that is wholly behind does not count. A rival does.
        """
        me, mine = self._others[body], self.seen.get(body)
        if mine is None or not mine.forecasts:
            return None
        car, here, speed = me.car, mine.forecasts[0][0], belief.now.speed
        horizon = ROWS * self._step
        sight = (speed + car.scale.speed) * horizon + speed**2 / (2 * car.braking) + 3 * car.length
        near, free_time = [], math.inf
        for other in self.seen.values():
            for rows in other.forecasts if other is not mine else ():
                x, y, *_ = first = rows[0].tolist()
                ahead = math.remainder(first[STATION] - here[STATION], self._length)
                apart, size = complex(x - here[X], y - here[Y]), (car.length + other.car.length) / 2
                behind = ahead < 0 and (
                    ahead < -4 * size or (apart * complex(here[COS], -here[SIN])).real < -size
                )
                chasing = 2 * size + max(first[SPEED] - speed / 2, 0.0) * horizon
                if not (behind and (other.own or -ahead > chasing)) and ahead < 1.3 * sight:
                    near.append((rows, (other.car.length / 2, other.car.width / 2), float(other.erratic)))
                    closing = max(speed - first[SPEED], _CLOSING * speed, 1e-6)
                    free_time = min(free_time, max(ahead - _NEAR * size, 0.0) / closing)
        if not near:
            return None
        forecasts, halves, erratic = map(np.array, zip(*near, strict=True))
        lead = self._latency + self._delay(body, belief, lag)
        return Traffic(forecasts, halves, erratic, self._step, lead, car.length / 2, car.width / 2, free_time)

    def _delay(self, body: str, belief: Belief, lag: float) -> float:
        return lag + self._link_latencies[body] + belief.extra_delay

    def _follow(self, sighting: Sighting, now: float) -> Sighting:
        if sighting.body not in self._others or not all(abs(value) < _FURTHEST for value in sighting[1:4]):
            return sighting
        arrived = sighting.arrived if now - _STAMPS < sighting.arrived < now + PERIOD else now
        body = self._identify(sighting, arrived - self._latency)
        if body == sighting.body:
            self.mistaken.pop(body, None)
        else:
            self.mistaken[body], sighting = sighting.body, sighting._replace(body=body)
        self._others[body].tracker.see(sighting._replace(arrived=arrived), self._latency)
        return sighting

    def _identify(self, sighting: Sighting, time: float) -> str:
        """Trackers swap the names of bodies that look alike. But a car cannot jump to where another one is."""
        named = self._others[sighting.body]
        miss = named.miss(sighting.x, sighting.y, time)
        if miss < named.car.width / 2:
            return sighting.body
        for body, other in self._others.items():
            if (age := time - other.tracker.time) < _RECOGNISED:
                its_miss = other.miss(sighting.x, sighting.y, time)
                if its_miss < other.car.width / 2 + other.tracker.speed * age / 2 and miss > 3 * its_miss:
                    return body
        return sighting.body
