"""The 8-bit frame between host and car, in both directions. docs/links.md has the layout."""

import math
import struct
from typing import NamedTuple

from viarace.model.state import STOP, Command

COMMAND_MARKER, REPLY_MARKER = 0xA5, 0x5A
COMMAND_BODY = struct.Struct("<BBbb")  # sequence, flags, duty, steering
REPLY_BODY = struct.Struct("<BBB")  # sequence, status, battery
DRIVE, LATCHED = 0x01, 0x02
FULL_SCALE = 127
SEQUENCES = 256
BATTERY_STEP = 0.02  # V


class Reply(NamedTuple):
    """The car's acknowledgement of one frame."""

    sequence: int
    driving: bool = False
    latched: bool = False
    battery: float | None = None  # V


def crc8(data: bytes | bytearray) -> int:
    """Polynomial 0x07, initial value 0, no reflection."""
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def limited(command: Command, steer_max: float) -> Command:
    """`command` within the car's range; a stop if it holds anything but finite numbers."""
    if not (command.drive and math.isfinite(command.duty) and math.isfinite(command.steer)):
        return STOP
    return Command(min(max(command.duty, -1.0), 1.0), min(max(command.steer, -steer_max), steer_max))


def quantise(command: Command, steer_max: float) -> Command:
    """What the car will decode."""
    return _from_fields(*_to_fields(command, steer_max), steer_max)


def encode_command(command: Command, sequence: int, steer_max: float) -> bytes:
    return _framed(COMMAND_MARKER, COMMAND_BODY.pack(sequence % SEQUENCES, *_to_fields(command, steer_max)))


def encode_reply(reply: Reply) -> bytes:
    status = DRIVE * reply.driving | LATCHED * reply.latched
    battery = 0 if reply.battery is None else min(max(round(reply.battery / BATTERY_STEP), 1), 255)
    return _framed(REPLY_MARKER, REPLY_BODY.pack(reply.sequence % SEQUENCES, status, battery))


class _Deframer:
    """Finds frames in a byte stream, however it is cut up or damaged."""

    def __init__(self, marker: int, body: struct.Struct) -> None:
        self.dropped = 0  # bytes that were part of no valid frame
        self._marker, self._body = marker, body
        self._pending = b""

    def _bodies(self, data: bytes) -> list[tuple[int, ...]]:
        stream, start, bodies = self._pending + data, 0, []
        while (found := stream.find(self._marker, start)) >= 0:
            check = found + 1 + self._body.size
            if check >= len(stream):
                break
            if crc8(stream[found + 1 : check]) == stream[check]:
                bodies.append(self._body.unpack_from(stream, found + 1))
                start = check + 1
            else:
                start = found + 1  # the true marker may lie inside what looked like a frame
        self._pending = stream[found:] if found >= 0 else b""
        self.dropped += len(stream) - len(self._pending) - len(bodies) * (self._body.size + 2)
        return bodies


class CommandDecoder(_Deframer):
    def __init__(self, steer_max: float) -> None:
        super().__init__(COMMAND_MARKER, COMMAND_BODY)
        self._steer_max = steer_max

    def decode(self, data: bytes) -> list[tuple[int, Command]]:
        """The sequence number and command of each frame that `data` completes."""
        return [
            (sequence, _from_fields(flags, duty, steer, self._steer_max))
            for sequence, flags, duty, steer in self._bodies(data)
        ]


class ReplyDecoder(_Deframer):
    def __init__(self) -> None:
        super().__init__(REPLY_MARKER, REPLY_BODY)

    def decode(self, data: bytes) -> list[Reply]:
        return [
            Reply(sequence, bool(status & DRIVE), bool(status & LATCHED), battery * BATTERY_STEP or None)
            for sequence, status, battery in self._bodies(data)
        ]


def _to_fields(command: Command, steer_max: float) -> tuple[int, int, int]:
    duty, steer, drive = limited(command, steer_max)
    return DRIVE * drive, round(duty * FULL_SCALE), round(steer / steer_max * FULL_SCALE)


def _from_fields(flags: int, duty: int, steer: int, steer_max: float) -> Command:
    if not flags & DRIVE:
        return STOP
    return Command(max(duty, -FULL_SCALE) / FULL_SCALE, max(steer, -FULL_SCALE) / FULL_SCALE * steer_max)


def _framed(marker: int, body: bytes) -> bytes:
    return bytes([marker, *body, crc8(body)])


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return crc


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))
