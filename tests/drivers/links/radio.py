"""A transport in virtual time, with a car at its far end."""

import random
from collections import deque

from viarace.drivers.links import FrameLink
from viarace.drivers.receiver import Receiver
from viarace.drivers.settings import LinkSettings
from viarace.model.car import Car
from viarace.model.state import PERIOD, STOP, Command

CAR = Car()
GO = Command(0.5, 0.1)


class Radio:
    def __init__(self, delay=0.0, loss=0.0, reply_loss=0.0, seed=0):
        self.delay, self.loss, self.reply_loss, self.rng = delay, loss, reply_loss, random.Random(seed)
        self.car = Receiver(CAR.steer_max)
        self.plugged, self.stalled, self.closed = True, False, False
        self.takes = 100  # bytes in one write
        self.airtime = 0.0  # s for each write
        self.written, self.queue, self.replies = [], deque(), deque()

    def connect(self):
        return self.plugged

    def write(self, data, now):
        self._check()
        if data := data[: self.takes]:
            self.written.append(data)
            if self.rng.random() >= self.loss:
                free = self.queue[-1][0] if self.queue else now
                self.queue.append((max(now + self.delay, free + self.airtime), data))
        return len(data)

    def read(self, now):
        self._check()
        if self.stalled:
            self.queue = deque((max(due, now), data) for due, data in self.queue)
        while self.queue and self.queue[0][0] <= now + 1e-9 and not self.stalled:
            due, data = self.queue.popleft()
            reply = self.car.receive(data, due)
            if self.rng.random() >= self.reply_loss:
                self.replies.append((due + self.delay, reply))
        data = b""
        while self.replies and self.replies[0][0] <= now + 1e-9:
            data += self.replies.popleft()[1]
        return data

    def close(self):
        self.closed = True

    def _check(self):
        if not self.plugged:
            raise OSError(5, "unplugged")


class Simulator:
    """Drives whenever the link allows it, as the loop does."""

    def __init__(self, radio, **settings):
        self.radio, self.link, self.now = radio, FrameLink(radio, LinkSettings(**settings), CAR), 0.0

    def run(self, steps, command=GO):
        statuses = []
        for _ in range(steps):
            statuses.append(status := self.link.poll(self.now))
            self.link.send(command if status.up and not status.latched else STOP, self.now)
            self.now += PERIOD
        return statuses

    @property
    def acting(self):
        self.link.poll(self.now)
        return self.radio.car.command(self.now)
