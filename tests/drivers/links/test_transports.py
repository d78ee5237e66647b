"""Real transports, over pseudo-terminals, loopback UDP and socket pairs."""

import contextlib
import errno
import itertools
import os
import select
import socket
import sys
import threading
from types import SimpleNamespace

import pytest
import serial

from tests.drivers.links.radio import CAR, GO
from tests.drivers.loopback import eventually, free_port, udp_socket
from viarace.drivers.frame import CommandDecoder, quantise
from viarace.drivers.links import FrameLink, open_transport, rfcomm, serial_port
from viarace.drivers.links.transports import Reconnecting
from viarace.drivers.receiver import Receiver
from viarace.drivers.settings import LinkSettings
from viarace.model.state import STOP
from viarace.model.support.errors import InputError

ADDRESS = "00:11:22:AA:BB:CC"


def open_link(url):
    settings = LinkSettings(url=url, boot_time=0)
    return FrameLink(open_transport(settings), settings, CAR)


class FarEnd:
    """The car's end of a byte stream."""

    descriptor = None

    def read(self):
        data = b""
        with contextlib.suppress(OSError):
            while self.descriptor and select.select([self.descriptor], [], [], 0)[0]:
                if not (piece := os.read(self.descriptor, 65536)):
                    break
                data += piece
        return data

    def write(self, data):
        if data:
            os.write(self.descriptor, data)

    def unplug(self):
        if self.descriptor:
            os.close(self.descriptor)
        self.descriptor = None


class SerialCar(FarEnd):
    def __init__(self, path):
        self.path, self.url = path, f"serial://{path}"
        self.plug()

    def plug(self):
        self.descriptor, port = os.openpty()
        self.path.symlink_to(os.ttyname(port))
        os.close(port)

    def unplug(self):
        self.path.unlink(missing_ok=True)
        super().unplug()


class BluetoothCar(FarEnd):
    """Stands in for PyBluez, whose sockets raise a plain OSError where others would block, cannot connect with a
    timeout set, and have no options on macOS."""

    url, RFCOMM, on, has_options = f"rfcomm://{ADDRESS}/2", 3, True, True

    def plug(self):
        self.on = True

    def unplug(self):
        self.on = False
        super().unplug()

    def BluetoothSocket(self, protocol):  # noqa: N802
        near, far = socket.socketpair()

        def connect(address):
            with far:
                assert (protocol, address) == (self.RFCOMM, (ADDRESS, 2))
                if near.gettimeout() is not None:
                    raise OSError(77, "File descriptor in bad state")
                if not self.on:
                    raise OSError(errno.EHOSTDOWN, "Host is down")
                self.descriptor = far.detach()

        def plainly(call):
            def method(argument):
                try:
                    return call(argument)
                except BlockingIOError as error:
                    raise type("BluetoothError", (OSError,), {})(*error.args) from None

            return method

        names = ["settimeout", "setblocking", "close", *["setsockopt"] * self.has_options]
        same = {name: getattr(near, name) for name in names}
        return SimpleNamespace(connect=connect, send=plainly(near.send), recv=plainly(near.recv), **same)


@pytest.fixture
def serial_car(tmp_path):
    yield (car := SerialCar(tmp_path / "tty"))
    car.unplug()


@pytest.fixture
def bluetooth_car(monkeypatch):
    monkeypatch.delattr(socket, "BTPROTO_RFCOMM", raising=False)
    monkeypatch.setitem(sys.modules, "bluetooth", car := BluetoothCar())
    yield car
    car.unplug()


@pytest.fixture(params=["serial_car", "bluetooth_car"])
def far_end(request):
    return request.getfixturevalue(request.param)


def drive_until_moving(link, far_end, clock):
    receiver = Receiver(CAR.steer_max)

    def step():
        status = link.poll(now := next(clock))
        link.send(STOP if status.latched else GO, now)
        far_end.write(receiver.receive(far_end.read(), now))
        return status.up and receiver.command(now) == quantise(GO, CAR.steer_max)

    eventually(step)


def assert_ends_with_stops(far_end, count=5):
    decoder, commands = CommandDecoder(CAR.steer_max), []

    def stopped():
        commands.extend(command for _, command in decoder.decode(far_end.read()))
        return commands[-count:] == [STOP] * count

    eventually(stopped)
    return decoder


def test_a_car_is_driven_lost_found_again_and_stopped(far_end):
    link, clock = open_link(far_end.url), itertools.count(0.0, 0.02)
    drive_until_moving(link, far_end, clock)
    far_end.unplug()
    eventually(lambda: not link.poll(next(clock)).up)
    link.send(GO, next(clock))
    far_end.plug()
    drive_until_moving(link, far_end, clock)
    link.close(next(clock))
    assert_ends_with_stops(far_end)


def test_a_car_that_stops_reading_blocks_nothing_and_cuts_no_frame(far_end):
    link, decoder = open_link(far_end.url), CommandDecoder(CAR.steer_max)
    for step in range(8000):
        link.send(GO, step * 0.02)
    assert link.poll(160.0).up
    backlog = decoder.decode(far_end.read())
    assert 0 < len(backlog) < (20 if isinstance(far_end, BluetoothCar) else 8000)
    link.close(160.0)
    eventually(lambda: STOP in dict(decoder.decode(far_end.read())).values())
    assert decoder.dropped == 0


def test_a_serial_driver_with_a_backlog_is_given_no_more(serial_car, monkeypatch):
    transport = open_transport(LinkSettings(url=serial_car.url, boot_time=0))
    monkeypatch.setattr(serial.Serial, "out_waiting", 64)
    assert transport.write(b"late", 0.0) == 0
    monkeypatch.setattr(serial.Serial, "out_waiting", 0)
    assert transport.write(b"\n\r\x11\x13\x03", 0.0) == 5
    assert eventually(serial_car.read) == b"\n\r\x11\x13\x03"
    transport.close()


def test_serial_troubles_name_their_cure(serial_car, tmp_path):
    (tmp_path / "notes").write_text("precious")
    with contextlib.closing(open_transport(LinkSettings(url=serial_car.url, boot_time=0))):
        for name, cure in [("absent", "plug it in"), ("tty", "another program"), ("notes", "a serial port")]:
            with pytest.raises(InputError, match=f"link.url: cannot open .*{name}: .*{cure}"):
                open_link(f"serial://{tmp_path / name}")
    assert (tmp_path / "notes").read_text() == "precious"


def test_bluetooth_troubles_name_their_cure(bluetooth_car, monkeypatch):
    bluetooth_car.unplug()
    with pytest.raises(InputError, match=r"Host is down.*switch the car on"):
        open_link(bluetooth_car.url)

    def no_adapter(*_, **__):
        raise Exception(97, "Address family not supported by protocol")

    bluetooth_car.BluetoothSocket = bluetooth_car.discover_devices = no_adapter
    for attempt in (lambda: open_link(bluetooth_car.url), rfcomm.discover):
        with pytest.raises(InputError, match="Bluetooth adapter"):
            attempt()
    monkeypatch.setitem(sys.modules, "bluetooth", None)
    for attempt in (lambda: open_link(bluetooth_car.url), rfcomm.discover):
        with pytest.raises(InputError, match=r"pip install '.\[bluetooth\]'"):
            attempt()


def test_pybluez_connects_without_socket_options(bluetooth_car):
    bluetooth_car.has_options = False
    open_link(bluetooth_car.url).close(0.0)
    assert_ends_with_stops(bluetooth_car)


def test_a_board_that_restarts_hears_nothing_until_it_has_booted(serial_car, monkeypatch):
    pauses = []
    monkeypatch.setattr(
        serial_port.time, "sleep", lambda seconds: pauses.append((seconds, serial_car.read()))
    )
    open_transport(LinkSettings(url=serial_car.url)).close()
    assert pauses == [(2.0, b"")]


def test_the_standard_socket_is_preferred(bluetooth_car, monkeypatch):
    standard = SimpleNamespace(**vars(socket) | {"AF_BLUETOOTH": 31, "BTPROTO_RFCOMM": 3})
    standard.socket = lambda family, kind, protocol: bluetooth_car.BluetoothSocket(protocol)
    monkeypatch.setattr(rfcomm, "socket", standard)
    monkeypatch.setitem(sys.modules, "bluetooth", None)
    open_link(bluetooth_car.url).close(0.0)
    assert_ends_with_stops(bluetooth_car)


def test_discovery_keeps_devices_that_give_no_name(bluetooth_car):
    bluetooth_car.discover_devices = lambda duration: [ADDRESS, "00:00:00:00:00:01"]
    bluetooth_car.lookup_name = {ADDRESS: "HC-05"}.get
    assert rfcomm.discover() == {ADDRESS: "HC-05", "00:00:00:00:00:01": ""}


def test_a_slow_reconnection_holds_up_nothing_and_is_discarded_after_close():
    connecting, proceed, discarded = threading.Event(), threading.Event(), threading.Event()

    def connections():
        yield SimpleNamespace(receive=lambda: os.read(-1, 1), close=lambda: None)
        connecting.set()
        proceed.wait(20)
        yield SimpleNamespace(close=discarded.set)

    transport = Reconnecting(connections().__next__, retry=0.0)
    with pytest.raises(OSError):
        transport.read(0.0)
    assert connecting.wait(20) and not transport.connect()
    transport.close()
    proceed.set()
    assert discarded.wait(20) and not transport.connect()


def test_udp_reaches_a_car_that_is_switched_on_late_and_hears_nobody_else():
    port, receiver = free_port(), Receiver(CAR.steer_max)
    link = open_link(f"udp://localhost:{port}")
    for _ in range(3):
        link.send(GO, 0.0)
    with socket.socket(type=socket.SOCK_DGRAM) as car, udp_socket() as stranger:
        car.bind(("127.0.0.1", port))
        car.settimeout(10)
        link.send(GO, 0.0)
        frame, host = car.recvfrom(100)
        stranger.sendto(b"noise", host)
        for data in (b"", b"?", receiver.receive(frame, 0.0)):
            car.sendto(data, host)
        eventually(lambda: link.poll(0.01).latched)
        assert link.dropped == 1
        link.close(0.02)
        for _ in range(5):
            assert CommandDecoder(CAR.steer_max).decode(car.recv(100))[0][1] == STOP


def test_an_unknown_host_and_the_simulator_are_no_transports(monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(-2, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    with pytest.raises(InputError, match=r"cannot reach car.invalid:9000 .*check the address"):
        open_link("udp://car.invalid:9000")
    with pytest.raises(InputError, match="not a real link"):
        open_link("sim://")
