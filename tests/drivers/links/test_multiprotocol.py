import os
import random

import serial

from tests.drivers.fuzz import mutations, pieces
from tests.drivers.loopback import eventually
from tests.rehearsal import Rehearsal
from viarace.drivers.links import FrameLink, open_transport
from viarace.drivers.links.multiprotocol import MultiprotocolFormat
from viarace.drivers.settings import LinkSettings, MultiprotocolSettings
from viarace.model.car import Car
from viarace.model.state import STOP, Command

CAR = Car()
READY, BINDING, UNKNOWN_PROTOCOL = (
    b"MP\x01\x18" + bytes([flags]) + bytes(23) for flags in (0x07, 0x0F, 0x03)
)


def test_frames_are_laid_out_as_the_module_s_header_says():
    assert MultiprotocolFormat(CAR).encode(Command(-1, CAR.steer_max), 0) == bytes.fromhex(
        "54 02 00 00 33 67 06 00 01 08 40 00 02 10 80 00 04 20 00 01 08 40 00 02 10 80 41"
    )
    for name, number in [("fhss", 73), ("fhs", 1), ("asf", 98)]:
        frame = MultiprotocolFormat(CAR, MultiprotocolSettings(protocol=name, receiver=9), bind=True).encode(
            STOP, 0
        )
        assert frame[1] & 0x1F | (frame[0] == 0x54) << 5 | frame[26] & 0xC0 == number
        assert (frame[1] & 0xE0, frame[2]) == (0x80, 9)
        assert frame[26] & 0x3F == 0x01  # Disable_CH_Mapping, and no other option
        channels = [int.from_bytes(frame[4:26], "little") >> 11 * n & 0x7FF for n in range(16)]
        assert channels.pop(3) == (1843 if name == "fhs" else 1024)  # FHS's steering travel
        assert channels == [1024] * 15


def test_status_is_found_among_other_reports_and_noise():
    module, rng = MultiprotocolFormat(CAR), random.Random(0)
    for status, trouble in [
        (BINDING, "is binding"),
        (UNKNOWN_PROTOCOL, "lacks the protocol asf"),
        (READY, ""),
    ]:
        for piece in pieces(b"?M" + b"MP\x02\x09" + BINDING[:9] + status, rng):
            module.decode(piece)
        assert trouble in module.trouble and bool(trouble) == bool(module.trouble)
    assert module.dropped == 6
    for data in mutations([READY, BINDING], 1500):
        assert module.decode(data) == []
    module.decode(READY * 4)
    assert not module.trouble and module.dropped > 10_000


def test_the_port_is_set_up_for_the_module_and_the_limits_hold(monkeypatch):
    asked, configure = [], serial.Serial._reconfigure_port

    def noted(port, **options):
        asked.append((port.baudrate, port.bytesize, port.parity, port.stopbits))
        configure(port, **options)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", noted)
    module, host = os.openpty()
    settings = LinkSettings(url=f"serial://{os.ttyname(host)}", format="multiprotocol")
    link = FrameLink(open_transport(settings), settings, CAR)
    assert asked[-1] == (100_000, 8, "E", 2)
    assert link.poll(0.0).up and "reports no status" in link.diagnosis()
    link.send(Command(9, -9), 0.0)
    os.write(module, BINDING)
    eventually(lambda: not link.poll(0.02).up)
    link.close(0.04)
    data = b""
    while len(data) < 6 * 27:
        data += os.read(module, 1000)
    channels = [
        divmod(int.from_bytes(data[at + 4 : at + 7], "little") % 2**22, 2**11)
        for at in range(0, len(data), 27)
    ]
    assert channels == [(1843, 204)] + [(1024, 1024)] * 5
    os.close(module), os.close(host)


def test_binding_sends_only_neutral(viarace):
    assert viarace("bind").status == 2
    with Rehearsal(link="multiprotocol") as car:
        result = viarace("bind", "--seconds", 0.3, *car.options)
    assert result.status == 0 and "has offered the binding" in result.err
    assert set(car.frames) == {STOP}
