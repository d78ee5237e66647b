import csv
import json
import math
import socket
import struct
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import free_port, udp_socket
from viarace.drivers.cameras import inbox, open_camera
from viarace.drivers.cameras.natnet import packets
from viarace.drivers.cameras.natnet.packets import Message, RigidBody, open_packet, packet
from viarace.drivers.cameras.natnet.server import NatNetServer
from viarace.drivers.settings import CameraSettings, NatNetSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

VERSIONS = [(2, 5), (2, 6), (2, 9), (2, 11), (3, 0), (3, 1), (4, 0), (4, 1)]
BODIES = {"wand": Pose(0, 0, 0), "car": Pose(1.25, -0.5, -2.5), "cone": None}


def words(*numbers):
    return struct.pack(f"<{len(numbers)}i", *numbers)


@pytest.fixture
def stack(monkeypatch):
    monkeypatch.setattr(inbox, "MAX_AGE", 100.0)  # a busy machine must not make frames stale
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def camera_of(address, natnet=None, **settings):
    natnet = natnet or NatNetSettings(data_port=free_port())
    return open_camera(CameraSettings(url="natnet://{}:{}".format(*address), natnet=natnet, **settings))


def stream(server, camera, start=0.0, seconds=1.0, bodies=BODIES):
    """The sightings of the last frame."""
    for frame in range(round(seconds * 10)):
        server.send(frame, bodies, start + frame / 10)
        sightings = camera.poll(start + frame / 10)
    return sightings


def test_captured_frames(public_data):
    folder = public_data / "natnet"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        info = "natnet3/serverinfo_packet_v3.bin" if "v3" in name else name[:-7] + "000.bin"
        version = packets.read_server_info(open_packet((folder / info).read_bytes())[1]).version
        assert "{}.{}".format(*version) == expected["natnet"]
        bodies = [
            (body["id"], tuple(body["position_m"]), tuple(body["quaternion_xyzw"]), True)
            for body in expected["bodies"]
        ]
        frame = packets.read_frame(open_packet((folder / name).read_bytes())[1], version)
        assert frame == (expected["frame"], bodies)


def test_captured_session_agrees_with_the_vendors_client(public_data, stack):
    folder, motive = public_data / "natnet" / "natnet3", stack(udp_socket())
    info = bytearray((folder / "serverinfo_packet_v3.bin").read_bytes())
    assert packets.read_server_info(bytes(info[4:])) == ((3, 0), True, "239.255.42.99", 1511)
    info[276:278] = struct.pack("<H", free_port())
    camera = stack(camera_of(motive.getsockname(), body="RaceQuad"))
    for question, answer in [(0, info), (4, (folder / "modeldef_packet_v3.bin").read_bytes())]:
        camera.poll(0.0)
        request, client = motive.recvfrom(1000)
        assert open_packet(request)[0] == question
        motive.sendto(answer, client)
    data, seen = (folder / "stream_v3.bin").read_bytes(), {}
    while data:
        size = 4 + struct.unpack_from("<H", data, 2)[0]
        motive.sendto(data[:size], client)
        seen |= {sighting.frame: sighting for sighting in camera.poll(0.0)}
        data = data[size:]
    assert list(seen) == list(range(162734, 163252))
    for row in csv.DictReader((folder / "stream_v3_vendor_values.csv").read_text().splitlines()):
        assert seen[int(row["frame"])][1:3] == pytest.approx((float(row["x"]), -float(row["z"])), abs=0.0051)


def test_heading_of_a_tilted_body_with_either_axis_up():
    for quaternion in np.random.default_rng(0).normal(size=(50, 4)):
        x, y, z = Rotation.from_quat(quaternion).apply([1, 0, 0])
        body = RigidBody(1, (1.0, 2.0, 3.0), tuple(quaternion), True)
        assert body.pose.on_floor("z") == pytest.approx((1, 2, math.atan2(y, x)))
        assert body.pose.on_floor("y") == pytest.approx((1, -3, math.atan2(-z, x)))


def test_synthetic_version_4_packets_with_other_content():
    body = words(7) + struct.pack("<8fH", 1, 2, 3, 0, 0, 0, 1, 0, 1)
    markers = b"set\0" + words(2) + bytes(24)
    old = words(9, 1) + markers + words(1) + bytes(12) + words(1) + body
    new = words(9, 1, len(markers)) + markers + words(1, 12) + bytes(12) + words(1, len(body)) + body
    assert (
        packets.read_frame(old, (4, 0))
        == packets.read_frame(new, (4, 1))
        == (9, [(7, (1, 2, 3), (0, 0, 0, 1), True)])
    )

    def definition(name, number):
        return name + b"\0" + words(number, -1) + bytes(12) + words(2) + bytes(32) + b"m1\0m2\0"

    kinds = [
        (0, b"set\0" + words(1) + b"m1\0"),
        (2, b"person\0" + words(1, 1) + definition(b"hip", 1)),
        (1, definition(b"car", 7)),
        (1, definition("Käfer".encode(), 8)),
        (5, b"camera\0" + bytes(28)),
    ]
    old = words(5) + b"".join(words(kind) + content for kind, content in kinds)
    new = words(5) + b"".join(words(kind, len(content)) + content for kind, content in reversed(kinds))
    assert packets.read_names(old, (4, 0)) == packets.read_names(new, (4, 1)) == {7: "car", 8: "Käfer"}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("multicast", "up"), [(False, "y"), (True, "z")])
def test_every_version_over_loopback(stack, version, multicast, up):
    natnet = NatNetSettings(up=up, data_port=free_port())
    server = stack(NatNetServer("127.0.0.1", 0, natnet, version, multicast))
    told = natnet if version < (3, 0) else NatNetSettings(up=up, data_port=1)
    camera = stack(camera_of(server.address, told, obstacles={"cone": 0.1}))
    (sighting,) = stream(server, camera, seconds=8)  # longer than a silent client is served
    assert (*sighting[:4], sighting.frame) == pytest.approx(("car", *BODIES["car"], 79))
    assert (camera.bodies, camera.dropped) == ({"wand", "car"}, 0)


def test_a_body_may_go_by_its_id(stack):
    server = stack(NatNetServer("127.0.0.1", 0))
    assert stream(server, stack(camera_of(server.address, body=2)))[0][:2] == ("2", 1.25)


def test_a_late_start_a_new_body_and_a_restart_are_all_followed(stack):
    address = ("127.0.0.1", free_port())
    camera = stack(camera_of(address))
    assert camera.poll(0.0) == [] and "does not answer" in camera.diagnosis()
    with closing(NatNetServer(*address, version=(3, 0))) as server:
        assert not stream(server, camera, 1.0, bodies={"wand": None})
        assert "no body is tracked" in camera.diagnosis()
        assert stream(server, camera, 2.0, 2.0)
        with pytest.raises(InputError, match="cannot serve NatNet"):
            NatNetServer(*address)
    server = stack(NatNetServer(*address, version=(4, 1)))
    assert stream(server, camera, 4.0, 2.0, {"car": Pose(2, 0, 0), "wand": Pose(3, 0, 0)})[0].x == 2


def motive_saying(stack, *datagrams, **settings):
    """A camera that has heard `datagrams` from its server, and a way to say more."""
    motive = stack(udp_socket())
    camera = stack(camera_of(motive.getsockname(), **settings))
    camera.poll(0.0)
    client = motive.recvfrom(1000)[1]

    def say(data, address=client):
        motive.sendto(data, address)
        return camera.poll(0.0)

    for data in datagrams:
        say(data)
    return camera, motive, say


def test_a_take_that_is_replayed_in_edit_mode_is_no_car(stack):
    info, definitions, frame = session((3, 0))
    camera, _, say = motive_saying(stack, info, definitions)
    assert say(frame)
    assert not say(frame[:-6] + b"\x04" + frame[-5:])
    assert "Edit mode" in camera.diagnosis()
    assert say(frame[:-6] + b"\x03" + frame[-5:])  # recording, and the models have changed


def test_frames_are_read_by_the_bitstream_s_version_and_not_the_server_s(stack):
    (info, _, _), (_, definitions, frame) = session((4, 1)), session((3, 0))
    _, motive, say = motive_saying(stack, info)
    assert motive.recv(1000) == packet(Message.REQUEST, b"Bitstream\0")
    say(packet(Message.RESPONSE, b"Bitstream,3.0.0.0\0"))
    say(definitions)
    assert say(frame)[0].x == 1.25


def test_broadcast_frames_are_heard(stack):
    (info, definitions, frame), port = session((2, 9)), free_port()
    _, motive, say = motive_saying(stack, info, definitions, natnet=NatNetSettings(data_port=port))
    motive.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    assert say(frame, ("127.255.255.255", port))[0].x == 1.25


def test_an_unknown_version_is_not_guessed_at(stack):
    server = stack(NatNetServer("127.0.0.1", 0, version=(5, 0)))
    assert stream(server, camera := stack(camera_of(server.address))) == []
    assert "NatNet 5.0 cannot be read" in camera.diagnosis()


def test_another_server_on_the_same_group_is_ignored(stack):
    natnet = NatNetSettings(data_port=free_port())
    ours, theirs = (
        stack(NatNetServer(host, 0, natnet, multicast=True)) for host in ("127.0.0.1", "127.0.0.2")
    )
    assert stream(ours, camera := stack(camera_of(ours.address)))
    assert not stream(theirs, camera, 1.0)


def session(version):
    """What our own server says to a client."""
    with closing(NatNetServer("127.0.0.1", 0, version=version)) as server, udp_socket() as client:
        for message in (Message.CONNECT, Message.ASK_DEFINITIONS):
            client.sendto(packet(message), server.address)
        server.send(1, BODIES, 0.0)
        return [client.recv(2000) for _ in range(3)]


@pytest.mark.parametrize("version", [(2, 5), (3, 0), (4, 0), (4, 1)])
def test_fuzzed_payloads_raise_nothing_but_value_error(version):
    read = 0
    for payload in mutations([data[4:] for data in session(version)], 2000):
        for parse in (packets.read_frame, packets.read_names, lambda data, _: packets.read_server_info(data)):
            with suppress(ValueError):
                parse(payload, version)
                read += 1
    assert 500 < read < 5000


def test_camera_and_server_survive_fuzzed_traffic(stack):
    motive, (info, definitions, frame) = stack(udp_socket()), session((4, 1))
    camera, server = stack(camera_of(motive.getsockname())), stack(NatNetServer("127.0.0.1", 0))
    camera.poll(0.0)
    _, client = motive.recvfrom(1000)
    motive.sendto(info, client)
    for data in mutations([definitions, frame], 1500):
        for address in (client, server.address):
            motive.sendto(data, address)
        camera.poll(0.0)
        server.poll(0.0)
    assert camera.dropped > 700
    for data in (definitions, frame):
        motive.sendto(data, client)
    assert [sighting.x for sighting in camera.poll(0.0)] == [1.25]
    assert stream(server, stack(camera_of(server.address)))
