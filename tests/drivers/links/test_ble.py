"""The real bleak, on a private D-Bus where a stand-in answers for BlueZ."""

import os
import shutil
import sys
import time
from unittest import mock

import pytest

from tests.drivers.links.radio import CAR, GO
from tests.drivers.loopback import eventually
from viarace.drivers.frame import CommandDecoder, quantise
from viarace.drivers.links import FrameLink, ble, open_transport
from viarace.drivers.receiver import Receiver
from viarace.drivers.settings import LinkSettings
from viarace.model.state import STOP
from viarace.model.support.errors import InputError

bluez = pytest.importorskip("viarace.tools.rehearsal.bluez", reason="the extra ble is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="no dbus-daemon")


@pytest.fixture(scope="module")
def cars():
    headphones = ble.Uart(*[f"0000110{number}-0000-1000-8000-00805f9b34fb" for number in (1, 2, 3)])
    ports = [bluez.BlePort(number, uart) for number, uart in enumerate([ble.NORDIC, ble.HM_10, headphones])]
    with mock.patch.dict(os.environ, ports[0].environment):
        yield ports
    for port in ports:
        port.close()


def open_link(url):
    settings = LinkSettings(url=url)
    return FrameLink(open_transport(settings), settings, CAR)


def drive_until_moving(link, port):
    car = Receiver(CAR.steer_max)

    def step():
        status = link.poll(now := time.monotonic())
        link.send(STOP if status.latched else GO, now)
        port.write(car.receive(port.read(), now))
        return status.up and status.round_trip and car.command(now) == quantise(GO, CAR.steer_max)

    eventually(step)


def test_either_service_is_driven_lost_found_again_and_stopped(cars):
    for port in cars[:2]:
        link = open_link(port.url)
        drive_until_moving(link, port)
        port.disconnect()
        eventually(lambda link=link: not link.poll(time.monotonic()).up)
        drive_until_moving(link, port)
        link.close(time.monotonic())
        frames = CommandDecoder(CAR.steer_max).decode(b"".join(iter(port.read, b"")))
        assert [command for _, command in frames[-5:]] == [STOP] * 5


def test_troubles_name_their_cure(cars, monkeypatch):
    with pytest.raises(InputError, match="neither Nordic UART nor HM-10"):
        open_link(cars[2].url)
    assert ble.discover(0.2) == {port.url.removeprefix("ble://"): "viarace" for port in cars}
    monkeypatch.setattr(ble, "CONNECT_TIMEOUT", 0.1)
    with pytest.raises(InputError, match="cannot find 02:00:00:00:00:99; switch the car on"):
        open_link("ble://02:00:00:00:00:99")
    monkeypatch.setitem(sys.modules, "bleak", None)
    with pytest.raises(InputError, match=r"pip install '.\[ble\]'"):
        open_link(cars[0].url)
