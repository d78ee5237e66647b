"""The Python receiver does what the frame's definition says, and the C does the same."""

import ctypes
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.drivers.fuzz import pieces
from viarace import drivers
from viarace.drivers.frame import Reply, ReplyDecoder, crc8, encode_command, quantise
from viarace.drivers.receiver import Receiver
from viarace.model.state import STOP, Command

STEER_MAX = 0.35
GO = quantise(Command(0.5, 0.2), STEER_MAX)
FIRMWARE = Path(drivers.__file__).parent / "firmware" / "viarace_car"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
needs_compiler = pytest.mark.skipif(not (shutil.which("cc") and shutil.which("c++")), reason="no C compiler")


def tell(receiver, command, now):
    (reply,) = ReplyDecoder().decode(receiver.receive(encode_command(command, 5, STEER_MAX), now))
    return reply


def driving_since(now):
    receiver = Receiver(STEER_MAX)
    tell(receiver, STOP, now)
    assert tell(receiver, GO, now) == Reply(5, driving=True)
    return receiver


def test_powers_up_latched():
    receiver = Receiver(STEER_MAX)
    assert tell(receiver, GO, 0.0) == Reply(5, latched=True)
    assert receiver.command(0.0) == STOP


@pytest.mark.parametrize("start", [0.0, 0.7, 123456.78])
def test_silence_cuts_the_motor_until_a_stop_frame(start):
    receiver = driving_since(start)
    assert receiver.command(start + 0.1) == GO
    assert receiver.command(start + 0.101) == Command(0.0, GO.steer, drive=False)
    assert tell(receiver, GO, start + 0.11).latched
    assert not tell(receiver, STOP, start + 0.12).latched
    assert receiver.command(start + 0.12) == STOP
    assert tell(receiver, GO, start + 0.14).driving


def test_neither_noise_nor_a_late_frame_feeds_the_watchdog():
    receiver = driving_since(0.0)
    assert receiver.receive(b"\xa5\x01\x01\x7f\x00\x00", 0.09) == b""
    assert tell(receiver, GO, 0.15).latched


class CCar(ctypes.Structure):
    _fields_ = (
        *[("duty", ctypes.c_int8), ("steer", ctypes.c_int8), ("driving", ctypes.c_bool)],
        *[("latched", ctypes.c_bool), ("battery_mv", ctypes.c_uint16), ("private", ctypes.c_uint32 * 4)],
    )


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("firmware") / "frame.so"
    flags = ["-std=c99", *STRICT, "-Wconversion", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, FIRMWARE / "viarace_frame.c", "-o", built], check=True)
    loaded = ctypes.CDLL(built)
    loaded.viarace_receive.restype = ctypes.c_bool
    return loaded


def any_bytes(rng):
    frame = encode_command(
        Command(rng.uniform(-1, 1), rng.uniform(-0.4, 0.4), rng.random() < 0.9), rng.randrange(256), STEER_MAX
    )
    odd = bytes(rng.choice([0x80, 0xA5, 0xFF, 0xFE, 0]) for _ in range(4))
    unusual = [frame[: rng.randrange(6)], rng.randbytes(9), b"\xa5" + odd + bytes([crc8(odd)])]
    return rng.choice([frame] * 5 + unusual)


@needs_compiler
@pytest.mark.parametrize("start_ms", [0, 2**32 - 20_000])
def test_the_c_equals_its_twin(library, start_ms):
    rng, twin, car, reply = random.Random(start_ms), Receiver(STEER_MAX), CCar(), (ctypes.c_uint8 * 5)()
    library.viarace_init(ctypes.byref(car))
    now, states = start_ms, set()
    for piece in pieces(b"".join(any_bytes(rng) for _ in range(5000)), rng):
        car.battery_mv = rng.choice([0, 3, 3695, 3709, 5100, 65535])
        twin.battery = car.battery_mv / 1000 or None
        replies = b""
        for byte in piece:
            if library.viarace_receive(ctypes.byref(car), byte, ctypes.c_uint32(now), reply):
                replies += bytes(reply)
        assert replies == twin.receive(piece, now / 1000)
        now += rng.choice([0, 1, 20, 20, 20, 20, 20, 50, 100, 101])
        if rng.random() < 0.5:
            library.viarace_watch(ctypes.byref(car), ctypes.c_uint32(now))
            assert twin.command(now / 1000) == (car.duty / 127, car.steer / 127 * STEER_MAX, car.driving)
            assert twin.latched == car.latched
            states.add((car.driving, car.latched))
    assert len(states) == 3


@needs_compiler
@pytest.mark.parametrize("variant", ["-DBAUD=9600", "-DBAUD=115200", "-DESP32"])
def test_the_sketch_drives_its_pins_and_stops_them_in_silence(tmp_path, variant):
    board, frame, sketch = Path(__file__).parent / "board", tmp_path / "frame.o", tmp_path / "sketch"
    subprocess.run(["cc", "-c", FIRMWARE / "viarace_frame.c", "-o", frame], check=True)
    subprocess.run(
        ["c++", *STRICT, variant, f"-I{board}", f"-I{FIRMWARE}", board / "board.cpp", frame, "-o", sketch],
        check=True,
    )
    commands = [Command(1, 0), STOP, Command(1, STEER_MAX), Command(-1, -STEER_MAX)]
    frames = b"".join(encode_command(command, number, STEER_MAX) for number, command in enumerate(commands))
    run = subprocess.run([sketch], input=frames, capture_output=True, check=True)
    held, cut = ["0 255 1100"] * 6, ["0 0 1100"] * 3
    assert run.stderr.decode().splitlines() == ["0 0 1500", "0 0 1500", "255 0 1900", *held, *cut]
    assert ReplyDecoder().decode(run.stdout) == [
        Reply(0, latched=True),
        Reply(1),
        Reply(2, True),
        Reply(3, True),
    ]
