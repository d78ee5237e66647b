"""A camera that loses, spoils and delays what another one sees of the car."""

import cmath
import math

from viarace.drivers.interfaces import Camera, Sighting
from viarace.model.course import Course
from viarace.tools.drills.faults.schedule import Episode, Schedule

_OUTLIER_SHARE = 0.1  # of the frames after the first
_FRAMES_A_SECOND = 100  # by which a jump of the tracker's clock moves its count
_OVERTAKEN = 0.025  # s by which a reordered frame is late: more than one frame at 50 Hz


class FaultyCamera:
    def __init__(self, camera: Camera, body: str, course: Course, schedule: Schedule) -> None:
        self.dropped = 0
        self.usable: list[float] = []  # when each true position of the car arrived
        self._camera, self._body, self._course, self._schedule = camera, body, course, schedule
        self._on_their_way: list[tuple[Sighting, bool]] = []  # each with whether it is true
        self._shown: Sighting | None = None
        self._in_order = -math.inf
        self._parked: dict[Episode, tuple[float, float, float]] = {}
        self._errors: dict[Episode, complex] = {}

    def poll(self, now: float) -> list[Sighting]:
        if self._schedule.origin == math.inf:
            self._schedule.begin(now)
        others = []
        for real in self._camera.poll(now):
            if (
                real.arrived < self._schedule.origin
            ):  # a real camera's backlog would slip past a fault at time 0
                continue
            if real.body != self._body:
                others.append(real)
            elif not self._is_lost(real.arrived):
                real = self._mislocated(real)
                shown = self._shown = self._spoiled(real)
                self._on_their_way.append((self._delayed(shown), (shown.x, shown.y) == (real.x, real.y)))
        self.dropped = self._camera.dropped

        self._on_their_way.sort(key=lambda each: each[0].arrived)
        arrived = [each for each in self._on_their_way if each[0].arrived <= now + 1e-6]
        del self._on_their_way[: len(arrived)]
        self.usable += [seen.arrived for seen, true in arrived if true]
        blind = self._schedule.of("blackout")
        others = [seen for seen in others if not any(each.start <= seen.arrived < each.end for each in blind)]
        return [*others, *(self._misdated(seen) for seen, _ in arrived)]

    def diagnosis(self) -> str:
        return self._camera.diagnosis()

    def close(self) -> None:
        self._camera.close()

    def _is_lost(self, time: float) -> bool:
        return bool(self._schedule.striking("blackout", time)) or self._schedule.by_chance("frame_loss", time)

    def _mislocated(self, seen: Sighting) -> Sighting:
        """A localiser's error, across the car. It builds up over the duration, and the correction is the jump.
        Without a duration the jump itself is the error, and it stays."""
        for jump in self._schedule.of("map_jump"):
            if jump.strikes(seen.arrived) or (jump.struck is not None and not jump.fault.duration):
                left = cmath.rect(jump.strength * self._course.car.length, seen.heading + math.pi / 2)
                error = self._errors.setdefault(jump, left) * jump.share_done(seen.arrived)
                seen = seen._replace(x=seen.x + error.real, y=seen.y + error.imag)
        return seen

    def _spoiled(self, seen: Sighting) -> Sighting:
        striking, random, time = self._schedule.striking, self._schedule.random, seen.arrived
        if striking("frozen_pose", time) and self._shown:
            return self._shown._replace(arrived=time, frame=seen.frame)
        if striking("nan_pose", time):
            return seen._replace(x=math.nan, y=math.nan, heading=math.nan)
        if other := striking("other_body", time):
            x, y, heading = self._parked.setdefault(other, self._ahead_of(seen, other.strength))
            noise = 1e-4 * self._course.car.length * random.standard_normal(3)  # no tracker is exact
            return seen._replace(
                x=x + float(noise[0]), y=y + float(noise[1]), heading=heading + float(noise[2])
            )
        if (wild := striking("outliers", time)) and (wild.struck == time or random.random() < _OUTLIER_SHARE):
            error = cmath.rect(wild.strength * self._course.car.length, math.tau * random.random())
            seen = seen._replace(x=seen.x + error.real, y=seen.y + error.imag)
        if striking("flipped_heading", time):
            seen = seen._replace(heading=math.remainder(seen.heading + math.pi, math.tau))
        return seen

    def _ahead_of(self, seen: Sighting, lengths: float) -> tuple[float, float, float]:
        station = self._course.station(seen.x, seen.y) + lengths * self._course.car.length
        return self._course.track.pose_at(station if math.isfinite(station) else 0.0)

    def _delayed(self, seen: Sighting) -> Sighting:
        """Frames keep their order, and so come in a burst after a delay, unless they are to be reordered."""
        striking, random, time = self._schedule.striking, self._schedule.random, seen.arrived
        delay = spike.strength if (spike := striking("delay_spike", time)) else 0.0
        delay += jitter.strength * random.random() if (jitter := striking("jitter", time)) else 0.0
        self._in_order = max(self._in_order, time + delay)
        mixed = striking("reordered_frames", time)
        overtaken = mixed is not None and (mixed.struck == time or random.random() < 0.3)
        return seen._replace(arrived=self._in_order + _OVERTAKEN * overtaken)

    def _misdated(self, seen: Sighting) -> Sighting:
        """The count stays where it has jumped to; the time stamps come right when the fault ends."""
        time = seen.arrived
        for jump in self._schedule.of("clock_jump"):
            if jump.strikes(time):
                seen = seen._replace(arrived=seen.arrived + jump.strength)
            if jump.struck is not None and seen.frame is not None:
                seen = seen._replace(frame=(seen.frame + round(jump.strength * _FRAMES_A_SECOND)) % 2**32)
        return seen
