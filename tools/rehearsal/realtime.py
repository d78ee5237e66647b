"""Runs the simulated bench by the wall clock."""

import itertools
import math
import select
import time
from array import array
from collections import deque
from collections.abc import Callable
from typing import Any

from drivers.frame import CommandDecoder
from drivers.sim.simulator import Simulator
from model.course import Course
from model.state import PERIOD, Command
from runtime.lab import Lab
from runtime.scoring.scoreboard import spread
from tools.rehearsal.ports import Port
from tools.rehearsal.referee import Referee
from tools.rehearsal.trackers import Tracker, as_tracked


class RealTimeSimulation:
    """It sleeps until a frame or a reply is due, or the host sends something.

    The bench is told the time of each event, so a late wake-up delays a datagram but never bends the physics.
    """

    def __init__(self, lab: Lab, course: Course, tracker: Tracker, port: Port) -> None:
        self.simulator = Simulator(course, lab.sim, lab.camera, lab.link.latency)
        self.referee = Referee(course)
        self.last_command: Command | None = None
        self.tracker, self.port = tracker, port
        self._camera, self._interval = lab.camera, 1 / lab.sim.camera_rate
        self._decoder = CommandDecoder(lab.car.steer_max)
        self._replies_due: deque[float] = deque()
        self._commands = self._frames = self._steps = 0
        self._lateness = array("f")  # ms

    def run(self, seconds: float | None, stopped: Callable[[], bool]) -> dict[str, Any]:
        """Returns what truly happened."""
        origin, now = time.monotonic(), 0.0
        self.simulator.advance(0.0)
        while now < (seconds or math.inf) and not stopped():
            due = min([self._frame_due, self._steps * PERIOD, *itertools.islice(self._replies_due, 1)])
            # Unlike poll and epoll, select takes its timeout in microseconds.
            spoken = select.select([self.port], [], [], max(origin + due - time.monotonic(), 0.0))[0]
            now = time.monotonic() - origin
            if spoken:
                self._hear(now)
            self._judge(now)
            self._show(now, origin)
            self._reply(now)
        return {
            "seconds": now,
            **self.referee.summary(),
            "commands": self._commands,
            "stop_frame_last": self.last_command is not None and not self.last_command.drive,
            "frame_lateness_ms": spread(self._lateness),
        }

    @property
    def _frame_due(self) -> float:
        return self._frames * self._interval + self.simulator.camera_latency

    def _hear(self, now: float) -> None:
        data = self.port.read()
        self.simulator.radio.write(data, now)
        self._replies_due.append(now + 2 * self.simulator.link_latency)
        for _, command in self._decoder.decode(data):
            self.last_command, self._commands = command, self._commands + 1

    def _judge(self, now: float) -> None:
        while (step := self._steps * PERIOD) <= now:
            self.referee.watch(step, *self.simulator.truth(step), self.simulator.course)
            self._steps += 1

    def _show(self, now: float, origin: float) -> None:
        for frame, sightings in itertools.groupby(self.simulator.camera.poll(now), lambda each: each.frame):
            self.tracker.send(frame or 0, as_tracked(sightings, self._camera), now)
        while self._frame_due <= now:
            self._lateness.append(1e3 * (time.monotonic() - origin - self._frame_due))
            self._frames += 1

    def _reply(self, now: float) -> None:
        while self._replies_due and self._replies_due[0] <= now:
            self._replies_due.popleft()
        if replies := self.simulator.radio.read(now):
            self.port.write(replies)
