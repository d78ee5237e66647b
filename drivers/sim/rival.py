"""A simulated rival. It keeps to its script, and yields to nobody."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from viarace.drivers.sim.settings import Script
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.field import measure_points
from viarace.model.state import Floats, State
from viarace.model.support.errors import InputError

Points = NDArray[np.inexact]  # x + iy

_WALL_GAP = 1.8  # half widths from its centre to a wall
_CORNERING = 0.8  # of the tyres' grip
_USUAL_PACE = 0.6  # of what its car could do on its path
_BRAKING = 0.7  # of the tyres' grip: harder than most cars can
_SPIN = 10.0  # rad/s for the 1:43 car, as a spin begins


class ScriptedRival:
    def __init__(self, script: Script, course: Course, car: Car, station: float) -> None:
        """It starts at rest at `station`, unless the script has a `start`."""
        self.body, self.car, self._script = script.body, car, script
        track = course.track
        centre, self._normals = track.centre @ [1, 1j], track.normals @ [1, 1j]
        middle, room = (track.left - track.right) / 2, np.maximum(track.widths - _WALL_GAP * car.width, 0) / 2
        # Half of a weave's width is kept free, so that it weaves round its path even at an apex.
        lane_room = np.maximum(room - script.weave / 2, 0)
        base = centre + middle * self._normals
        offsets = np.clip(script.offset, -lane_room, lane_room)
        if script.path:
            points, speeds = _level_with_the_track(script, course)
            offsets += script.line * (((points - base) / self._normals).real - offsets)
        self._path, self._room = base + offsets * self._normals, (-room - offsets, room - offsets)
        steps = np.abs(np.roll(self._path, -1) - self._path) + 1e-9
        self._distances = np.concatenate([[0.0], np.cumsum(steps)])
        if not script.path:
            speeds = _USUAL_PACE * _speed_profile(self._path, steps, car)
        speeds = np.full_like(speeds, speeds.mean()) if script.steady else speeds
        self._speeds = speeds * (float((steps / speeds).sum()) / script.lap_time if script.lap_time else 1.0)

        station = station if script.start is None else script.start * track.length
        self._distance = float(np.interp(station % track.length, track.stations, self._distances))
        self._pace = self._weaving = self._spun = 0.0  # a share of its speed; s of weaving; rad
        here, ahead = self._place(0.0), self._place(1e-3)
        self.state, self.hidden = State(here.real, here.imag, cmath.phase(ahead - here)), False
        self.velocity = 0j

    def drive(self, time: float, duration: float) -> None:
        """`time` counts from the start of the race."""
        script, car = self._script, self.car
        happening = {each.kind for each in script.incidents if each.start <= time < (each.end or math.inf)}
        self.hidden, speed = "vanish" in happening, self._along(self._speeds, self._distance)
        if "stop" in happening:
            self._pace = 0.0
        elif happening & {"brake", "spin"}:
            self._pace = max(self._pace - _BRAKING * car.grip * duration / speed, 0.0)
        else:
            self._pace = min(self._pace + car.cm1 / car.mass / 2 * duration / speed, 1.0)
        if "spin" in happening:
            self._spun += _SPIN / car.scale.time * self._pace * duration
        else:
            self._spun *= 1 - min(self._pace * speed * duration / car.length, 1.0)
        self._distance += self._pace * speed * duration
        self._weaving += self._pace * duration
        here = self._place(0.0)
        self.velocity = (here - complex(*self.state[:2])) / duration
        span = car.wheelbase / 2 / speed  # the body points along a chord of its path
        heading = cmath.phase(self._place(span, speed) - self._place(-span, speed)) + self._spun
        own = self.velocity * cmath.rect(1, -heading)
        self.state = State(here.real, here.imag, heading, own.real, own.imag)

    def halt(self) -> None:
        """It has run into a car."""
        self._pace = 0.0

    def _place(self, later: float, speed: float = 1.0) -> complex:
        distance, script = self._distance + later * speed, self._script
        place = self._along(self._path, distance)
        if script.weave:
            swing = math.sin(math.tau * (self._weaving + later) / script.weave_period)
            room = abs(self._along(self._room[swing > 0], distance))
            place += swing * min(script.weave, room) * self._along(self._normals, distance)
        return complex(place)

    def _along(self, values: NDArray[np.generic], distance: float) -> float:
        distances, distance = self._distances, distance % self._distances[-1]
        at = min(int(distances.searchsorted(distance, "right")) - 1, len(values) - 1)
        share = float((distance - distances[at]) / (distances[at + 1] - distances[at]))
        return values[at].item() * (1 - share) + values[(at + 1) % len(values)].item() * share


def _level_with_the_track(script: Script, course: Course) -> tuple[Points, Floats]:
    """The script's path and speeds, at each point of the centre line."""
    track, (x, y, speeds) = course.track, np.transpose(script.path)
    clearances, stations = measure_points(course.field, np.column_stack([x, y]))
    if not (clearances > 0).all():
        number = int(np.argmin(clearances > 0))
        raise InputError(f"sim.rivals: point {number + 1} of the path of {script.body!r} is not on the track")
    points, speeds = (
        np.interp(track.stations[:-1], stations, each, period=track.length) for each in (x + 1j * y, speeds)
    )
    return points, speeds


def _speed_profile(path: Points, steps: Floats, car: Car) -> Floats:
    """The most that grip, motor and brakes allow at each point."""
    stride = max(round(car.length / float(steps.mean())), 1)
    before, after = path - np.roll(path, stride), np.roll(path, -stride) - path
    curvature = 2 * np.abs(np.angle(after * before.conj())) / (np.abs(before) + np.abs(after))
    speeds = np.minimum(np.sqrt(_CORNERING * car.grip / (curvature + 1e-9)), car.top_speed).tolist()
    count = len(speeds)
    for at in range(2 * count):
        back, ahead = -at % count, at % count
        speeds[back - 1] = min(
            speeds[back - 1], math.sqrt(speeds[back] ** 2 + 2 * car.braking * steps[back - 1])
        )
        push = min((car.cm1 - car.cm2 * speeds[ahead - 1] - car.cr0) / car.mass, car.grip / 2)
        speeds[ahead] = min(
            speeds[ahead], math.sqrt(speeds[ahead - 1] ** 2 + 2 * max(push, 0) * steps[ahead - 1])
        )
    return np.array(speeds)
