"""Commands for a Chronos, which acknowledges by repeating the command in force in each state."""

import logging
import math
from collections import deque

from viarace.drivers.frame import SEQUENCES, Reply
from viarace.drivers.links.chronos import packets
from viarace.drivers.links.formats import Format
from viarace.model.car import Car
from viarace.model.state import PERIOD, Command

_ROUNDING = 1e-6  # of a 32-bit float
_LEAST_LOCK = 0.15  # rad; a smaller echo is another command, and not one that the car has limited
_LOST_LOCK = 0.01  # rad that are worth a warning

log = logging.getLogger(__name__)


class ChronosFormat(Format):
    latches, closing_gap = False, PERIOD / 2

    def __init__(self, car: Car) -> None:
        super().__init__(car)
        self._unconfirmed: deque[tuple[int, Command]] = deque(maxlen=SEQUENCES // 4)
        self._angles: deque[float] = deque(maxlen=SEQUENCES // 4)  # lately sent
        self._warned = False

    def encode(self, command: Command, sequence: int) -> bytes:
        self._unconfirmed.append((sequence, command))
        self._angles.append(command.steer)
        return packets.encode_command(command.duty, command.steer)

    def decode(self, data: bytes) -> list[Reply]:
        """`data` is the newest state. Having no sequence number, it settles the newest command that it equals."""
        if not data:
            return []
        try:
            state = packets.decode_state(data)
        except ValueError:
            self.dropped += len(data)
            return []
        for index in reversed(range(len(self._unconfirmed))):
            sequence, command = self._unconfirmed[index]
            if self._echoes(state, command):
                for _ in range(index + 1):
                    self._unconfirmed.popleft()
                return [Reply(sequence, command.drive, battery=state.battery)]
        return []

    def _echoes(self, state: packets.CarState, command: Command) -> bool:
        """The car limits the steering angle before it repeats it."""
        if abs(state.throttle - command.duty) > _ROUNDING:
            return False
        if abs(state.steer - command.steer) <= _ROUNDING:
            return True
        lock = math.copysign(1, command.steer) * state.steer
        if not _LEAST_LOCK < lock < abs(command.steer):
            return False
        if any(abs(state.steer - angle) <= _ROUNDING for angle in self._angles):
            return False  # an earlier command's own angle
        if abs(command.steer) - lock > _LOST_LOCK and not self._warned:
            self._warned = True
            log.warning("the Chronos limits its steering to %.3f rad; set car.steer_max to that", lock)
        return True
