"""Several simulated cars and rivals on one track, under one camera."""

import itertools
import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.drivers.sim.grid import line_up
from viarace.drivers.sim.impact import Solid, collide
from viarace.drivers.sim.rival import ScriptedRival
from viarace.drivers.sim.settings import Script, SimSettings
from viarace.drivers.sim.simulator import SOON, Simulator
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.state import Pose, State

_SLICE = 0.005  # s between looks for collisions: at 3 m/s a 1:43 car moves a third of its width
_RATTLING = 0.2  # s within which a second touch belongs to the same contact


class Entrant(NamedTuple):
    """What a Simulator is made from."""

    course: Course
    settings: SimSettings
    camera: CameraSettings
    link_latency: float


class _Car(Simulator):
    """Whoever asks for one car's time to pass moves the whole world."""

    world: "World"

    def advance(self, now: float) -> None:
        self.world.advance(now)


class World:
    """It is also the camera. `rival_car` is what rivals are made of."""

    dropped = 0

    def __init__(self, entrants: Mapping[str, Entrant], rival_car: Car) -> None:
        course, settings, camera, _ = next(iter(entrants.values()))
        self.cars: dict[str, Simulator] = {}  # by body, like the rivals
        for index, entrant in enumerate(entrants.values()):
            own = entrant.settings.model_copy(update={"seed": settings.seed + 1000 * index})
            self.cars[entrant.camera.body] = car = _Car(*entrant._replace(settings=own))
            car.world = self
        self._first = self.cars[camera.body]
        front = Pose(*self._first.state[:3])
        places = line_up({name: each.course for name, each in entrants.items()}, front)
        for each, place in zip(self.cars.values(), places, strict=True):
            each.state = State(*place)

        scripts = {script.body: script for script in settings.rivals}
        bodies = [body for body in camera.rivals if body not in self.cars]
        start, spacing = course.station(*front[:2]), course.track.length / 2 / max(len(bodies), 2)
        self.rivals = {
            body: ScriptedRival(scripts.get(body, Script(body=body)), course, rival_car, start + n * spacing)
            for n, body in enumerate(bodies, 1)
        }
        self._settings, self._random = settings, np.random.default_rng([settings.seed, 1])
        self.contacts = 0
        self._touched: set[tuple[str, str]] = set()
        self._last_touches: dict[tuple[str, str], float] = {}
        self._rival_frames: deque[Sighting] = deque(maxlen=1024)
        self._origin: float | None = None
        self._time, self._frames, self._flag = 0.0, 0, math.inf  # the flag falls when a car first drives

    @property
    def states(self) -> dict[str, State]:
        """The truth about every body."""
        return {body: each.state for body, each in (self.cars | self.rivals).items()}

    def take_touches(self) -> set[tuple[str, str]]:
        """The pairs of bodies that have touched since the last call."""
        touched, self._touched = self._touched, set()
        return touched

    def advance(self, now: float) -> None:
        if self._origin is None:
            self._origin = self._time = now
        while True:
            exposure = self._origin + self._frames / self._settings.camera_rate
            self._move_to(min(self._time + _SLICE, exposure, now))
            if exposure <= self._time + SOON:
                self._expose_rivals(exposure)
            if self._time >= now - SOON:
                return

    def poll(self, now: float) -> list[Sighting]:
        """Every simulator sees the visitors, and the first one reports them."""
        self.advance(now)
        seen = [
            sighting
            for body, car in self.cars.items()
            for sighting in car.camera.poll(now)
            if sighting.body == body or car is self._first
        ]
        while self._rival_frames and self._rival_frames[0].arrived <= now + SOON:
            seen.append(self._rival_frames.popleft())
        return sorted(seen, key=lambda sighting: sighting.arrived)

    def diagnosis(self) -> str:
        return self._first.camera.diagnosis()

    def close(self) -> None:
        self._rival_frames.clear()

    def _move_to(self, time: float) -> None:
        for car in self.cars.values():
            Simulator.advance(car, time)
        if (duration := time - self._time) <= SOON:
            return
        self._time = time
        if self._flag == math.inf and any(car.receiver.command(time).drive for car in self.cars.values()):
            self._flag = time
        for rival in self.rivals.values() if time >= self._flag else ():
            rival.drive(time - self._flag, duration)
        self._collide()

    def _collide(self) -> None:
        """Rivals pass through each other, and a car in a hand is above them all."""
        cars = [(body, car) for body, car in self.cars.items() if car.hand is None]
        for (body, car), (its_body, other) in itertools.combinations(cars, 2):
            if after := collide(Solid(car.car, car.state), Solid(other.car, other.state)):
                car.state, other.state = after
                self._note_touch(body, its_body)
        for (body, car), rival in itertools.product(cars, self.rivals.values()):
            if after := collide(Solid(car.car, car.state), Solid(rival.car, rival.state, movable=False)):
                towards = complex(*car.state[:2]) - complex(*rival.state[:2])
                if (towards * rival.velocity.conjugate()).real > 0:
                    rival.halt()
                car.state = after[0]
                self._note_touch(body, rival.body)

    def _note_touch(self, body: str, other: str) -> None:
        self.contacts += self._time - self._last_touches.get((body, other), -math.inf) > _RATTLING
        self._last_touches[body, other] = self._time
        self._touched.add((body, other))

    def _expose_rivals(self, time: float) -> None:
        for body, rival in self.rivals.items():
            noise = self._first.noise * self._random.standard_normal(3)
            x, y, heading = (rival.state[:3] + noise).tolist()
            arrived = time + self._first.camera_latency
            if not rival.hidden:
                self._rival_frames.append(
                    Sighting(body, x, y, math.remainder(heading, math.tau), arrived, self._frames)
                )
        self._frames += 1
