from contextlib import suppress
from pathlib import Path

import pytest
from pydantic import ValidationError

from tests.drivers.fuzz import mutations
from viarace.drivers import urls
from viarace.drivers.settings import CameraSettings, LinkSettings


@pytest.mark.parametrize(
    ("parse", "url", "parts"),
    [
        (urls.host_and_port, "vicon://0.0.0.0", ("0.0.0.0", 51001)),
        (urls.host_and_port, "NatNet://motive.lab/", ("motive.lab", 1510)),
        (urls.host_and_port, "udp://[::1]:9000", ("::1", 9000)),
        (urls.address_and_channel, "rfcomm://00:11:22:aa:bb:cc/3", ("00:11:22:AA:BB:CC", 3)),
        (urls.address_and_channel, "rfcomm://00:11:22:AA:BB:CC", ("00:11:22:AA:BB:CC", 1)),
        (urls.device, "opencv://lap #2 (50%)?.avi", "lap #2 (50%)?.avi"),
    ],
)
def test_parts_of_urls(parse, url, parts):
    assert parse(url) == parts


@pytest.mark.parametrize(
    ("section", "given", "complaint"),
    [
        (CameraSettings, {"url": "serial:///dev/ttyUSB0"}, "vicon://HOST:PORT"),
        (CameraSettings, {"url": "vicon://:51001"}, "needs a host"),
        (CameraSettings, {"url": "udp://127.0.0.1"}, "needs a host and a port"),
        (CameraSettings, {"url": "vicon://127.0.0.1:0"}, "1 to 65535"),
        (CameraSettings, {"url": "vicon://127.0.0.1:70000"}, "1 to 65535"),
        (CameraSettings, {"url": "natnet://a..b"}, "needs a host"),
        (CameraSettings, {"url": "natnet://a\0b"}, "needs a host"),
        (CameraSettings, {"url": "opencv://"}, "needs a device"),
        (CameraSettings, {"latency": 20}, "0.5"),
        (CameraSettings, {"body": ""}, "at least 1"),
        (CameraSettings, {"obstacles": {"car": 0.1}}, "is the car"),
        (CameraSettings, {"obstacles": {"cone": 0}}, "greater than 0"),
        (CameraSettings, {"natnet": {"group": "10.0.0.1"}}, "not a multicast"),
        (CameraSettings, {"vision": {"aruco": {"car": 1, "cone": 1}}}, "same ArUco"),
        (CameraSettings, {"vision": {"patterns": {"car": [[0, 0], [0, 0], [1, 0]]}}}, "too close"),
        (
            CameraSettings,
            {"vision": {"calibration": {"size": [4, 3], "homography": [[1, 2, 3]] * 3}}},
            "singular",
        ),
        (LinkSettings, {"url": "/dev/ttyUSB0"}, "serial:///dev/ttyUSB0"),
        (LinkSettings, {"url": "sim://fast"}, "just sim://"),
        (LinkSettings, {"url": "rfcomm://00:11:22:AA:BB:CC/31"}, "1 to 30"),
        (LinkSettings, {"latency": -0.01}, "greater than or equal to 0"),
        (LinkSettings, {"steer_sign": 0}, "1, or -1"),
        (LinkSettings, {"format": "my_format.py"}, "module:Class"),
    ],
)
def test_bad_settings_are_explained(section, given, complaint):
    with pytest.raises(ValidationError, match=complaint):
        section(**given)


def test_a_body_may_be_a_number():
    assert CameraSettings(body=2).body == "2"


@pytest.mark.parametrize(
    ("url", "anchored"),
    [
        ("opencv://laps/one.avi", "opencv:///lab/laps/one.avi"),
        ("opencv://~/one.avi", f"opencv://{Path.home()}/one.avi"),
        *[(url, url) for url in ("opencv://0", "opencv:///dev/video1", "udp://localhost:9000", "sim://")],
    ],
)
def test_only_a_relative_video_is_anchored(url, anchored):
    assert CameraSettings(url=url).anchored(Path("/lab")).url == anchored


def test_garbled_urls_are_refused_or_read():
    samples = [b"udp://[::1]:9000", b"rfcomm://00:11:22:AA:BB:CC/1", b"serial:///dev/ttyS0", b"udp://car:80"]
    accepted = set()
    for url in mutations(samples, 2000):
        with suppress(ValidationError):
            accepted.add(LinkSettings(url=url.decode("latin-1")).scheme)
    assert accepted == {"udp", "rfcomm", "serial"}
