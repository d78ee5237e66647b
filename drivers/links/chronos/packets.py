"""A Chronos datagram is one protobuf `Packet`. Whatever cannot be read raises ValueError."""

import math
import struct
from typing import NamedTuple

MAX_SIZE = 255  # bytes that the car's buffer holds
COMMAND, STATE = 2, 3  # fields of a Packet; COMMAND is the form that all firmware takes
PING_REQUEST, PING_ANSWER = b"\x0a\x02\x08\x01", b"\x0a\x02\x08\x00"

_REFERENCE, _BATTERY = 1, 7  # fields of a state
_VARINT, _FIXED_64, _SIZED, _FIXED_32 = 0, 1, 2, 5  # protobuf's wire types
_FLOAT, _FLOAT_FIELD = struct.Struct("<f"), struct.Struct("<Bf")

Fields = dict[int, bytes]


class CarState(NamedTuple):
    throttle: float  # of the command in force
    steer: float
    battery: float | None  # V


def encode_command(throttle: float, steer: float) -> bytes:
    return _sized(COMMAND, _floats(throttle, steer))


def decode_command(packet: bytes) -> tuple[float, float]:
    """The throttle and the steering angle."""
    return _read_command(read_fields(packet).get(COMMAND, b""))


def encode_state(state: CarState) -> bytes:
    """With the sensors that every state must have reading zero."""
    required = [
        _floats(state.throttle, state.steer),
        _floats(state.throttle),  # the drive motor's power
        _floats(0.0),  # the steering motor's
        _sized(1, b"") + _sized(2, b""),  # acceleration and turn rate
        _floats(state.steer) + b"\x10\x00",  # the steering angle and its raw reading
    ]
    battery = b"" if state.battery is None else _sized(_BATTERY, _floats(state.battery))
    return _sized(STATE, b"".join(_sized(*field) for field in enumerate(required, 1)) + battery)


def looks_like_state(packet: bytes) -> bool:
    """Whether it opens with a whole state. Most are superseded before they are read, so this has to be quick."""
    if not (3 < len(packet) <= MAX_SIZE and packet[0] == STATE << 3 | _SIZED):
        return False
    end = 2 + packet[1] if packet[1] < 0x80 else 3 + (packet[1] & 0x7F | packet[2] << 7)
    return end <= len(packet)


def decode_state(packet: bytes) -> CarState:
    state = read_fields(read_fields(packet).get(STATE, b""))
    battery = _read_float(read_fields(state[_BATTERY]), 1) if _BATTERY in state else None
    return CarState(*_read_command(state.get(_REFERENCE, b"")), battery)


def read_fields(message: bytes) -> Fields:
    """The bytes of each field's value, by its number. Of a repeated field, the last."""
    fields, at, end = {}, 0, len(message)
    try:
        while at < end:
            key, at = (message[at], at + 1) if message[at] < 0x80 else _read_varint(message, at)
            if (kind := key & 7) == _SIZED:
                size, at = _read_varint(message, at)
            elif kind == _VARINT:
                size = _read_varint(message, at)[1] - at
            else:
                size = {_FIXED_32: 4, _FIXED_64: 8}[kind]
            fields[key >> 3] = message[at : (at := at + size)]
    except LookupError:
        raise ValueError("not protobuf") from None
    if at > end or 0 in fields:
        raise ValueError("not a whole message")
    return fields


def _read_varint(message: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = shift = 0
    while (byte := message[at]) & 0x80:
        value, shift, at = value | (byte & 0x7F) << shift, shift + 7, at + 1
    return value | byte << shift, at + 1


def _read_command(message: bytes) -> tuple[float, float]:
    fields = read_fields(message)
    return _read_float(fields, 1), _read_float(fields, 2)


def _read_float(fields: Fields, number: int) -> float:
    data = fields.get(number, b"")
    if len(data) != _FLOAT.size or not math.isfinite(value := _FLOAT.unpack(data)[0]):
        raise ValueError("a required number is missing")
    return value


def _floats(*values: float) -> bytes:
    """As fields 1, 2 and so on. Zeros are written too, because the fields are required."""
    return b"".join(
        [_FLOAT_FIELD.pack(number << 3 | _FIXED_32, value) for number, value in enumerate(values, 1)]
    )


def _sized(number: int, content: bytes) -> bytes:
    """For a number below 16 and less than 128 bytes."""
    return bytes([number << 3 | _SIZED, len(content)]) + content
