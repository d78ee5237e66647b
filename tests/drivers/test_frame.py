import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.fuzz import pieces
from viarace.drivers.frame import (
    CommandDecoder,
    Reply,
    ReplyDecoder,
    crc8,
    encode_command,
    encode_reply,
    quantise,
)
from viarace.model.state import STOP, Command

STEER_MAX = 0.35


def test_crc_has_the_published_check_value():
    assert crc8(b"123456789") == 0xF4


def test_layout():
    body = bytes([7, 1, 127, 256 - 64])
    assert encode_command(Command(1.0, -0.176), 256 + 7, STEER_MAX) == b"\xa5" + body + bytes([crc8(body)])
    body = bytes([9, 2, 185])
    assert encode_reply(Reply(9, False, True, 3.7)) == b"\x5a" + body + bytes([crc8(body)])


@pytest.mark.parametrize(
    "command", [Command(math.nan, 0), Command(0.5, math.inf), Command(-math.inf, 0), Command(1, 0.2, False)]
)
def test_what_is_not_a_finite_drive_command_is_a_stop(command):
    assert encode_command(command, 0, STEER_MAX) == b"\xa5" + bytes(5)


@given(st.floats(), st.floats(), st.booleans(), st.integers(0, 255))
def test_quantise_is_what_the_car_decodes(duty, steer, drive, sequence):
    command = Command(duty, steer, drive)
    decoded = quantise(command, STEER_MAX)
    assert CommandDecoder(STEER_MAX).decode(encode_command(command, sequence, STEER_MAX)) == [
        (sequence, decoded)
    ]
    assert quantise(decoded, STEER_MAX) == decoded
    if decoded != STOP:
        assert decoded.duty == pytest.approx(min(max(duty, -1), 1), abs=0.51 / 127)
        assert decoded.steer == pytest.approx(min(max(steer, -0.35), 0.35), abs=0.51 * 0.35 / 127)


@pytest.mark.parametrize(("volts", "heard"), [(None, None), (0.001, 0.02), (3.7, 3.7), (8.4, 5.1)])
def test_battery_saturates_and_is_never_mistaken_for_unknown(volts, heard):
    (reply,) = ReplyDecoder().decode(encode_reply(Reply(0, battery=volts)))
    assert reply.battery == pytest.approx(heard)


def test_a_flipped_bit_costs_that_frame_alone():
    good = encode_command(Command(0.5, 0.1), 2, STEER_MAX)
    for bit in range(48):
        damaged = (int.from_bytes(encode_command(Command(0.3, -0.2), 1, STEER_MAX)) ^ 1 << bit).to_bytes(6)
        decoder = CommandDecoder(STEER_MAX)
        assert [sequence for sequence, _ in decoder.decode(damaged + good)] == [2]
        assert decoder.dropped == 6


@pytest.mark.parametrize(
    ("decoder", "size", "encode"),
    [
        (
            CommandDecoder(STEER_MAX),
            6,
            lambda number: encode_command(Command(-91 / 127, 0.1), number, STEER_MAX),
        ),
        (ReplyDecoder(), 5, lambda number: encode_reply(Reply(number, True, False, 1.8))),
    ],
)
def test_frames_are_found_among_noise_and_every_byte_is_accounted_for(decoder, size, encode):
    """Both frames hold their own marker as data."""
    rng = random.Random(1)
    stream = b"".join(
        rng.randbytes(rng.randrange(9)) + encode(number)[: rng.randrange(size - 1)] + encode(number)
        for number in range(3000)
    )
    stream += bytes(size)
    found = [frame for piece in pieces(stream, rng) for frame in decoder.decode(piece)]
    assert 2950 <= len(found) <= 3005
    assert decoder.dropped == len(stream) - size * len(found)
