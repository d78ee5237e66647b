"""The car's side of the link, for the simulator: the twin of firmware/viarace_car/viarace_frame.c."""

import math

from viarace.drivers.frame import CommandDecoder, Reply, encode_reply
from viarace.model.state import STOP, Command

WATCHDOG = 0.1  # s without a valid frame, beyond which the motor is cut
_ROUNDING = 1e-6  # s, so that a gap of exactly five steps gives one verdict whenever it happens


class Receiver:
    """Decodes frames, acknowledges them, and runs the latching watchdog."""

    def __init__(self, steer_max: float) -> None:
        self.latched = True  # as of the last call of `receive` or `command`
        self.battery: float | None = None  # V, to be reported in replies
        self._decoder = CommandDecoder(steer_max)
        self._command = STOP
        self._last_frame = -math.inf

    @property
    def dropped(self) -> int:
        return self._decoder.dropped

    def receive(self, data: bytes, now: float) -> bytes:
        """Takes the bytes that reach the car at `now`, and returns its acknowledgements."""
        self._watch(now)
        replies = b""
        for sequence, command in self._decoder.decode(data):
            self._last_frame = now
            self.latched = self.latched and command.drive
            if not self.latched:
                self._command = command
            replies += encode_reply(Reply(sequence, self._command.drive, self.latched, self.battery))
        return replies

    def report(self, now: float) -> bytes:
        """What the car says unasked: nothing."""
        return b""

    def command(self, now: float) -> Command:
        """What acts on the car. The watchdog clears duty and `drive`, but leaves the wheels as they were."""
        self._watch(now)
        return self._command

    def _watch(self, now: float) -> None:
        if now - self._last_frame > WATCHDOG + _ROUNDING:
            self.latched = True
            self._command = Command(0.0, self._command.steer, drive=False)
