"""Vicon and JSON datagrams, over loopback."""

import json
import math
import struct
import sys
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import eventually, free_port, udp_socket
from viarace.drivers.cameras import inbox, open_camera
from viarace.drivers.cameras.base import MAX_FRAMES, MAX_NAMES, Body
from viarace.drivers.cameras.json_pose import decode_json
from viarace.drivers.cameras.vicon import decode_vicon, encode_vicon
from viarace.drivers.settings import CameraSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

POSE = Pose(1.25, -0.5, 3.0)


def vicon_item(name, *numbers):
    return b"\0\x48\0" + name.ljust(24, b"\0") + struct.pack("<6d", *numbers)


def encode_json(frame, bodies):
    entries = [{"body": name, "frame": frame, **pose._asdict()} for name, pose in bodies.items()]
    return json.dumps(entries).encode()


ENCODERS = {"vicon": encode_vicon, "udp": encode_json}


@pytest.fixture
def listen(monkeypatch):
    monkeypatch.setattr(inbox, "MAX_AGE", 100.0)  # a busy machine must not make frames stale
    with ExitStack() as stack:

        def listen(scheme="vicon", **settings):
            address, sender = ("127.0.0.1", free_port()), stack.enter_context(udp_socket())
            camera = open_camera(CameraSettings(url=f"{scheme}://127.0.0.1:{address[1]}", **settings))
            return stack.enter_context(closing(camera)), lambda data: sender.sendto(data, address)

        yield listen


def test_vicon_layout_and_hidden_bodies():
    items = [
        vicon_item(b"hidden", 0, 0, 0, 0, 0, 0),
        vicon_item(b"car\0junk", 1250, -500, 20, 0, 0, 3.0),
        vicon_item(b"lost", 1, 1, 1, math.inf, 0, 0),
        vicon_item(b"a name of twenty-four b.", 0, 0, 20, 0, 0, 0),
    ]
    car, other = decode_vicon((b"\x07\0\0\0\x04" + b"".join(items)).ljust(512, b"\xee"))
    assert car == ("car", pytest.approx(POSE), 7)
    assert other.name == "a name of twenty-four b."


def test_vicon_heading_is_that_of_a_tilted_body():
    for angles in np.random.default_rng(0).uniform(-3, 3, (50, 3)):
        x, y, _ = Rotation.from_euler("XYZ", angles).apply([1, 0, 0])
        (body,) = decode_vicon(b"\0\0\0\0\x01" + vicon_item(b"car", 1, 2, 3, *angles))
        assert body.pose.heading == pytest.approx(math.atan2(y, x))


def test_vicon_encoder():
    data = encode_vicon(2**32 + 1, {"car": Pose(0, 0, 0), "cone": None})
    assert (len(data), decode_vicon(data)) == (256, [("car", (0, 0, 0), 1)])
    with pytest.raises(ValueError, match="24 bytes"):
        encode_vicon(0, {"x" * 25: POSE})


@pytest.mark.parametrize(
    ("data", "bodies"),
    [
        (b'{"x": 1, "y": 2.5, "heading": 0}', [Body("mine", Pose(1, 2.5, 0))]),
        (b'\xef\xbb\xbf{"x": 1, "y": 2, "heading": 3, "z": 0}\r\n\0', [Body("mine", Pose(1, 2, 3))]),
        (b'[{"body": 4, "x": 1, "y": 2, "heading": 3, "frame": 9}]', [Body("4", Pose(1, 2, 3), 9)]),
        (b'{"x": null, "y": null, "heading": null}', []),
        (b"[]", []),
    ],
)
def test_json_forms(data, bodies):
    assert decode_json(data, "mine") == bodies


@pytest.mark.parametrize(
    ("scheme", "garbage"),
    [
        ("vicon", [b"\0", encode_vicon(0, {"car": POSE})[:79], encode_vicon(0, {"car": POSE}) + bytes(9000)]),
        ("vicon", [b"", b"\0\0\0\0\x01" + bytes(251)]),
        ("udp", [b"", b"[" * 8000, b"7", b'{"x": 1}', b"[" + b" " * 9000 + b"]", b"\xff\xfe"]),
        ("udp", [b'{"x": true, "y": 0, "heading": 0}', b'{"x": 0, "y": 0, "heading": 0, "frame": 1e99}']),
    ],
)
def test_garbage_is_counted_and_crowds_out_nothing(listen, scheme, garbage):
    camera, send = listen(scheme)
    for data in [ENCODERS[scheme](1, {"car": POSE}), *garbage, *[b"?"] * 100]:
        send(data)
    assert [sighting[:4] for sighting in camera.poll(0.0)] == [pytest.approx(("car", *POSE))]
    assert camera.dropped == len(garbage) + 100


@pytest.mark.parametrize("scheme", ENCODERS)
def test_fuzzed_datagrams_are_never_fatal(listen, scheme):
    camera, send = listen(scheme, marker={"x": 0.01})
    samples = [ENCODERS[scheme](5, {"other": POSE, "car": POSE, "third": POSE})]
    for data in mutations(samples, 3000):
        send(data)
        assert all(sighting.body == "car" for sighting in camera.poll(0.0))
    assert 1000 < camera.dropped < 3000
    assert len(camera.bodies) <= MAX_NAMES + 1


def test_the_marker_offset_is_the_cars_alone(listen):
    quarter = math.pi / 2
    camera, send = listen(
        "udp",
        origin={"x": 10, "y": 20, "heading": quarter},
        marker={"x": 0.5, "y": 0.1, "heading": quarter},
        obstacles={"cone": 0.05, "lost": 0.05},
    )
    pose = Pose(1, 2, quarter + 20 * math.tau)
    send(encode_json(3, {"car": pose, "wand": pose, "cone": Pose(1, 2, 0), "lost": Pose(math.nan, 0, 0)}))
    car, cone = camera.poll(0.0)
    assert car[:4] == pytest.approx(("car", 8.1, 20.5, quarter))
    assert cone[:4] == pytest.approx(("cone", 8, 21, quarter))
    assert camera.bodies == {"car", "wand", "cone"}


def test_a_backlog_gives_its_newest_frames_oldest_first(listen):
    camera, send = listen()
    for frame in range(100):
        send(encode_vicon(frame, {"car": POSE}))
    assert [sighting.frame for sighting in camera.poll(0.0)] == list(range(100 - MAX_FRAMES, 100))
    assert camera.poll(0.0) == []


def test_a_flood_is_read_in_bounded_portions(listen, monkeypatch):
    monkeypatch.setattr(inbox, "MAX_READS", 10)
    camera, send = listen()
    for _ in range(25):
        send(b"?")
    camera.poll(0.0)
    assert camera.dropped == 10


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux stamps datagrams for us")
def test_arrival_is_when_it_was_sent_and_not_when_it_was_read(listen):
    camera, send = listen()

    def three_in_a_row():
        """Linux takes a moment to start stamping. Unstamped, they would be spread over the wait."""
        times = [time.monotonic()]
        for frame in range(3):
            send(encode_vicon(frame, {"car": POSE}))
            times.append(time.monotonic())
        time.sleep(0.01)
        sightings = zip(camera.poll(0.0), times, times[1:], strict=False)
        return [start - 1e-4 <= seen.arrived <= end + 1e-4 for seen, start, end in sightings] == [True] * 3

    eventually(three_in_a_row)


@pytest.mark.parametrize(
    "trouble", [("_stamp", lambda notes: None), ("_wall_clock_offset", lambda: time.time_ns() * 2)]
)
def test_without_a_usable_stamp_arrivals_lie_between_the_polls(listen, monkeypatch, trouble):
    monkeypatch.setattr(inbox, *trouble)
    camera, send = listen()
    before = time.monotonic()
    camera.poll(0.0)
    for frame in range(2):
        send(encode_vicon(frame, {"car": POSE}))
    first, second = camera.poll(0.0)
    assert before < first.arrived < second.arrived < time.monotonic()


@pytest.mark.parametrize("stamped", [True, False])
def test_after_a_pause_nothing_stale_is_served(listen, monkeypatch, stamped):
    camera, send = listen()
    send(encode_vicon(0, {"car": POSE}))
    monotonic, offset = time.monotonic, inbox._wall_clock_offset()
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 200)
    monkeypatch.setattr(inbox, "_wall_clock_offset", lambda: offset if stamped else 0)
    assert camera.poll(0.0) == []


def test_diagnosis_follows_what_has_arrived(listen):
    camera, send = listen()
    assert "nothing has arrived" in camera.diagnosis() and "another computer" in camera.diagnosis()
    for data, advice in [
        (b"?", "none of 1 datagrams could be read"),
        (encode_vicon(0, {"car": None}), "no body is tracked"),
        (encode_vicon(0, {"Car\x1b": POSE}), r"set camera.body to one of ['Car\x1b']"),
        (encode_vicon(0, {"car": POSE}), "was seen earlier"),
    ]:
        send(data)
        camera.poll(0.0)
        assert advice in camera.diagnosis()


def test_a_taken_port_and_the_simulator_are_no_cameras(listen):
    camera, _ = listen()
    with pytest.raises(InputError, match="the port is taken"):
        open_camera(camera.settings)
    with pytest.raises(InputError, match="not a real camera"):
        open_camera(CameraSettings())


def test_it_listens_only_where_it_was_told(listen):
    camera, _ = listen()
    with udp_socket() as sender:
        sender.sendto(encode_vicon(0, {"car": POSE}), ("127.0.0.2", int(camera.settings.url.split(":")[2])))
    assert camera.poll(0.0) == []
