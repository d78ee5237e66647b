"""A transport that loses, damages and holds back the bytes of another."""

import errno
from collections import deque

from viarace.drivers.interfaces import Transport
from viarace.tools.drills.faults.schedule import Schedule

_TAIL = 256  # bytes; longer than any frame


class FaultyRadio:
    def __init__(self, transport: Transport, schedule: Schedule) -> None:
        self.tail = b""  # the last that the link has written, before any fault
        self._transport, self._schedule = transport, schedule
        self._held: deque[tuple[float, bytes]] = deque()  # each with when it is let go

    def connect(self) -> bool:
        return self._transport.connect()

    def write(self, data: bytes, now: float) -> int:
        schedule = self._schedule
        self._pass_on(now)
        stall, late = schedule.striking("link_stall", now), schedule.striking("late_commands", now)
        if schedule.by_chance("command_loss", now):
            taken = len(data)
        elif stall or late or self._held:
            due = max(stall.end if stall else now, now + (late.strength if late else 0.0))
            self._held.append((due, self._damaged(data, now)))
            taken = len(data)
        else:
            taken = self._transport.write(self._damaged(data, now), now)
        self.tail = (self.tail + data[:taken])[-_TAIL:]
        return taken

    def read(self, now: float) -> bytes:
        self._pass_on(now)
        if self._schedule.striking("link_stall", now):
            return b""
        data = self._transport.read(now)
        return b"" if data and self._schedule.by_chance("reply_loss", now) else self._damaged(data, now)

    def close(self) -> None:
        """What is held back includes the last stop frames, and a real car must get those."""
        try:
            for due, data in self._held:
                self._transport.write(data, due)
        except OSError:
            pass
        finally:
            self._transport.close()

    def _pass_on(self, now: float) -> None:
        if self._schedule.striking("disconnection", now):
            self._held.clear()
            raise OSError(errno.ECONNRESET, "the drill has cut it")
        while self._held and self._held[0][0] <= now + 1e-6:
            self._transport.write(self._held.popleft()[1], now)

    def _damaged(self, data: bytes, now: float) -> bytes:
        schedule = self._schedule
        return bytes(
            byte ^ 1 << int(schedule.random.integers(8)) if schedule.by_chance("corrupt_bytes", now) else byte
            for byte in data
        )
