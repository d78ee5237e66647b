"""The 4-in-1 Multiprotocol transmitter module, which drives stock Kyosho cars."""

import re

from viarace.drivers.frame import Reply
from viarace.drivers.links.formats import Format
from viarace.drivers.settings import MultiprotocolSettings
from viarace.model.car import Car
from viarace.model.state import PERIOD, Command

BAUD = 100_000  # with 8 bits, even parity and 2 stop bits
FRAME_SIZE = 27
PROTOCOLS = {"fhss": 73, "fhs": 1, "asf": 98}
CHANNELS, CHANNEL_BITS = 16, 11
LEAST, NEUTRAL, MOST = 204, 1024, 1843  # a channel at -100%, 0 and +100%
BIND = 0x80
UNMAPPED = (
    0x01  # in the last byte. Otherwise FHS's first four channels are reordered to suit the module's build.
)
STEERING_TRAVEL = 3  # FHS's fourth channel
INPUT_SEEN, SERIAL_MODE, PROTOCOL_VALID, BINDING = 0x01, 0x02, 0x04, 0x08  # a status report's flags

_REPORT = re.compile(rb"MP([\x01-\x1f])([\x01-\x3f])")  # its type and its length; the data follows
_STATUS, _STATUS_SIZES = 1, (5, 24)  # from old and new firmware


class MultiprotocolFormat(Format):
    """Channel 1 steers and channel 2 is the throttle. The module acknowledges nothing, but reports its status."""

    # The module finds a frame's end by the pause after it.
    latches, closing_gap = False, PERIOD
    doubt = "the module reports no status; that is usable, but if the car ignores it, check the wiring and polarity"

    def __init__(self, car: Car, settings: MultiprotocolSettings | None = None, bind: bool = False) -> None:
        super().__init__(car)
        self.flags: int | None = None  # of the last status report
        self._settings = settings = settings or MultiprotocolSettings()
        protocol = PROTOCOLS[settings.protocol]
        self._head = bytes(
            [0x54 if protocol & 0x20 else 0x55, protocol & 0x1F | BIND * bind, settings.receiver, 0]
        )
        self._tail = bytes([protocol & 0xC0 | UNMAPPED])
        spare = dict.fromkeys(range(2, CHANNELS), NEUTRAL)
        if settings.protocol == "fhs":
            spare[STEERING_TRAVEL] = MOST
        self._spare = sum(value << CHANNEL_BITS * channel for channel, value in spare.items())
        self._pending = b""

    def encode(self, command: Command, sequence: int) -> bytes:
        steer, throttle = command.steer / self.car.steer_max, command.duty * self._settings.throttle_sign
        channels = _channel(steer) | _channel(throttle) << CHANNEL_BITS | self._spare
        return self._head + channels.to_bytes(CHANNELS * CHANNEL_BITS // 8, "little") + self._tail

    def decode(self, data: bytes) -> list[Reply]:
        stream, at = self._pending + data, 0
        while (found := _REPORT.search(stream, at)) and found.end() + found[2][0] <= len(stream):
            self.dropped += found.start() - at
            at = found.end() + found[2][0]
            if found[1][0] == _STATUS and found[2][0] in _STATUS_SIZES:
                self._note(stream[found.end()])
        rest = found.start() if found else max(at, len(stream) - 3)
        self.dropped += rest - at
        self._pending = stream[rest:]
        return []

    def _note(self, flags: int) -> None:
        self.flags, self.doubt = flags, ""
        if not flags & PROTOCOL_VALID:
            self.trouble = (
                f"the module lacks the protocol {self._settings.protocol}, or has understood no frame; "
                "check link.multiprotocol.protocol and the line's polarity; asf and fhss need its surface firmware"
            )
        else:
            self.trouble = "the module is binding; wait for it to finish" if flags & BINDING else ""


def share(channel: int) -> float:
    """Of full travel, from -1 to 1."""
    return (channel - NEUTRAL) / (MOST - NEUTRAL if channel > NEUTRAL else NEUTRAL - LEAST)


def _channel(share: float) -> int:
    return NEUTRAL + round(share * (MOST - NEUTRAL if share > 0 else NEUTRAL - LEAST))
