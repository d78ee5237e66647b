"""Runs the simulated bench by the wall clock."""

import itertools
import math
import select
import time
from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

from viarace.drivers.sim.receivers import fit_receiver, make_decoder
from viarace.drivers.sim.simulator import Simulator
from viarace.drivers.sim.world import World
from viarace.model.course import Course
from viarace.model.state import PERIOD, Command
from viarace.runtime.lab import Lab
from viarace.runtime.rig import simulate_bench
from viarace.runtime.scoring.scoreboard import spread
from viarace.tools.rehearsal.port import Port
from viarace.tools.rehearsal.referee import Referee
from viarace.tools.rehearsal.trackers import Tracker, as_tracked


class _Car:
    """One simulated car, behind its port."""

    def __init__(self, simulator: Simulator, port: Port, lab: Lab) -> None:
        link = lab.link.model_copy(update={"url": port.url, "format": port.format})
        fit_receiver(simulator, link, lab.sim)
        self.simulator, self.port, self.referee = simulator, port, Referee(simulator.course)
        self.last_command: Command | None = None
        self.replies_due: deque[float] = deque([0.0] if port.report_every else [])
        self._decoder, self._commands = make_decoder(link, lab.car), 0

    def hear(self, now: float) -> None:
        if not (data := self.port.read()):
            return
        self.simulator.radio.write(data, now)
        if not self.port.report_every:
            self.replies_due.append(now + 2 * self.simulator.link_latency)
        for _, command in self._decoder.decode(data):
            self.last_command, self._commands = command, self._commands + 1

    def reply(self, now: float) -> None:
        while self.replies_due and self.replies_due[0] <= now:
            self.replies_due.popleft()
        self.port.publish(self.simulator.sensors.poll(now), now)
        replies = self.simulator.radio.read(now)
        if every := self.port.report_every:
            replies = b"" if self.replies_due else self.simulator.receiver.report(now)
            self.replies_due = self.replies_due or deque([(now // every + 1) * every])
        if replies:
            self.port.write(replies)

    def summary(self) -> dict[str, Any]:
        stopped = self.last_command is not None and not self.last_command.drive
        return self.referee.summary() | {"commands": self._commands, "stop_frame_last": stopped}


class RealTimeSimulation:
    """It sleeps until a frame or a reply is due, or the host sends something.

    The bench is told the time of each event, so a late wake-up delays a datagram but never bends the physics.
    """

    def __init__(self, lab: Lab, course: Course, tracker: Tracker, *ports: Port) -> None:
        """There is a port for each car."""
        self._view, simulators = simulate_bench(lab, course)
        labs = lab.by_car()
        self._cars = dict(zip(labs, map(_Car, simulators, ports, labs.values()), strict=True))
        self.simulator, self.tracker = simulators[0], tracker
        self._camera, self._interval = lab.first.camera, 1 / lab.sim.camera_rate
        self._frames = self._steps = 0
        self._lateness = array("f")  # ms

    @property
    def last_command(self) -> Command | None:
        """To the first car."""
        return next(iter(self._cars.values())).last_command

    def run(self, seconds: float | None, stopped: Callable[[], bool]) -> dict[str, Any]:
        """Returns what truly happened: to the first car, and with [[cars]] to each."""
        origin, now, cars = time.monotonic(), 0.0, list(self._cars.values())
        self.simulator.advance(0.0)
        while now < (seconds or math.inf) and not stopped():
            replies = [car.replies_due[0] for car in cars if car.replies_due]
            replies += [car.simulator.sensors.next_arrival for car in cars]
            wait = origin + min(self._frame_due, self._steps * PERIOD, *replies) - time.monotonic()
            # Unlike poll and epoll, select takes its timeout in microseconds.
            spoken = select.select([car.port for car in cars], [], [], max(wait, 0.0))[0]
            now = time.monotonic() - origin
            for car in cars:
                if car.port in spoken:
                    car.hear(now)
            self._judge(now)
            self._show(now, origin)
            for car in cars:
                car.reply(now)
        truth = {"seconds": now, **cars[0].summary(), "frame_lateness_ms": spread(self._lateness)}
        if isinstance(self._view, World):
            truth["car_contacts"] = self._view.contacts
        if "" not in self._cars:
            truth["cars"] = {name: car.summary() for name, car in self._cars.items()}
        return truth

    @property
    def _frame_due(self) -> float:
        return self._frames * self._interval + self.simulator.camera_latency

    def _judge(self, now: float) -> None:
        while (step := self._steps * PERIOD) <= now:
            for car in self._cars.values():
                simulator = car.simulator
                car.referee.watch(step, *simulator.truth(step), simulator.course, simulator.touches)
            self._steps += 1

    def _show(self, now: float, origin: float) -> None:
        for frame, group in itertools.groupby(self._view.poll(now), lambda each: each.frame):
            sightings = list(group)
            self.tracker.send(frame or 0, as_tracked(sightings, self._camera), sightings[0].arrived)
        while self._frame_due <= now:
            self._lateness.append(1e3 * (time.monotonic() - origin - self._frame_due))
            self._frames += 1
