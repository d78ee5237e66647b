"""Qualisys and VRPN."""

import asyncio
import math
import random
import socket
import time
from contextlib import closing

import pytest

from tests.drivers.fuzz import mutations, pieces
from tests.drivers.loopback import eventually
from viarace.drivers.cameras import open_camera, qualisys
from viarace.drivers.cameras.qualisys import Kind, QualisysSession, packet
from viarace.drivers.cameras.sender_clock import SenderClock
from viarace.drivers.cameras.vrpn import VrpnSession
from viarace.drivers.settings import CameraSettings
from viarace.model.state import Pose
from viarace.tools.rehearsal.streams import QualisysDialogue, VrpnDialogue
from viarace.tools.rehearsal.trackers import open_tracker

BODIES = {"wand": Pose(3, -2, 0.7), "spare": None, "Käfer <1>": Pose(1.25, -0.5, 2.5)}
KINDS = {"qualisys": (QualisysSession, QualisysDialogue), "vrpn": (VrpnSession, VrpnDialogue)}


def converse(session, dialogue, bodies=BODIES, turns=5):
    """All that the server said, and the last turn's bodies."""
    said = b""
    for turn in range(turns):
        heard, session.outgoing = session.outgoing, b""
        said += (data := dialogue.respond(heard, turn, bodies, turn / 100))
        seen = {name: pose for frame in session.receive(data) for name, pose in frame.bodies.items()}
    return said, {name: pose.on_floor("z") for name, pose in seen.items()}


def test_what_vrpn_s_own_server_sent_is_read_however_it_is_cut_up(public_data):
    session, data = VrpnSession(), (public_data / "vrpn" / "server_07_38.bin").read_bytes()
    frames = [frame for piece in pieces(data, random.Random(0)) for frame in session.receive(piece)]
    assert (len(frames), session.dropped) == (21, 0)
    for frame in frames:
        assert frame.bodies["car"].on_floor("z") == pytest.approx((0.412, -1.03, 2 * math.atan2(0.6, 0.8)))
    assert frames[-1].stamp - frames[-2].stamp == pytest.approx(0.01, abs=0.002)


def test_qualisys_s_own_client_reads_our_server():
    qtm_rt = pytest.importorskip("qtm_rt")

    async def watch(server):
        async def serve():
            while True:
                server.send(7, BODIES, 1.5)
                await asyncio.sleep(0.002)

        serving, packets = asyncio.create_task(serve()), []
        connection = await qtm_rt.connect("127.0.0.1", int(server.url.rpartition(":")[2]))
        names = await connection.get_parameters(["6d"])
        await connection.stream_frames(components=["6d"], on_packet=packets.append)
        assert await connection.get_state() == qtm_rt.QRTEvent.EventConnected
        connection.disconnect()
        serving.cancel()
        return names, packets[0]

    with closing(open_tracker(CameraSettings(), "qualisys")) as server:
        names, frame = asyncio.run(watch(server))
    _, (_, (hidden, _), (place, rotation)) = frame.get_6d()
    assert b"<Name>wand</Name>" in names and math.isnan(hidden.x)
    assert (frame.framenumber, frame.timestamp) == (7, 1_500_000)
    assert (*place[:2], *rotation.matrix[:2]) == pytest.approx((1250, -500, math.cos(2.5), math.sin(2.5)))


def test_qualisys_follows_an_old_server_new_bodies_and_a_playback():
    session, server = QualisysSession(), QualisysDialogue("z")
    session.receive(
        packet(Kind.COMMAND, qualisys.GREETING + b"\0") + packet(Kind.ERROR, b"Version NOT supported\0")
    )
    assert session.outgoing.endswith(b"version 1.19\0")
    assert set(converse(session, server)[1]) == {"wand", "Käfer <1>"}
    assert converse(session, server, {"car": Pose(1, 2, 3)})[1] == {"car": pytest.approx((1, 2, 3))}
    session.receive(packet(Kind.EVENT, b"\x0b"))
    assert set(converse(session, server, {"other": Pose(1, 2, 3)})[1]) == {"other"}
    session.receive(packet(Kind.EVENT, b"\x08"))
    assert not converse(session, server)[1] and "playing a file" in session.trouble
    session.receive(packet(Kind.EVENT, b"\x09"))
    assert converse(session, server)[1]


@pytest.mark.parametrize("kind", KINDS)
def test_damage_is_counted_or_ends_the_connection(kind):
    new_session, new_dialogue = KINDS[kind]
    said, ended, dropped = converse(new_session(), new_dialogue("z"), turns=7)[0], 0, 0
    for data in mutations([said], 1500):
        session = new_session()
        try:
            for frame in session.receive(data):
                for pose in frame.bodies.values():
                    pose.on_floor("y"), pose.evident_up()
        except ValueError:
            ended += 1
        dropped += session.dropped
    assert 300 < ended < 1300 and dropped > 10


@pytest.mark.parametrize("kind", KINDS)
def test_a_late_start_a_stranger_and_a_restart_are_followed(kind):
    with socket.create_server(("127.0.0.1", 0)) as stranger:
        url = f"{kind}://127.0.0.1:{stranger.getsockname()[1]}"
        camera = open_camera(CameraSettings(url=url, body="Käfer <1>", rivals=["wand"]))
        with stranger.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            eventually(lambda: camera.dropped)
    with closing(camera):
        eventually(lambda: "does not answer" in camera.diagnosis())
        seen = {}

        def watch():
            server.send(1, BODIES, time.monotonic())
            seen.update({each.body: each for each in camera.poll(time.monotonic())})
            return len(seen) == 2

        with closing(open_tracker(CameraSettings(url=url), None)) as server:
            eventually(watch)
        assert seen["Käfer <1>"][1:4] == pytest.approx(BODIES["Käfer <1>"])
        assert not camera.wrong_axis
        with closing(open_tracker(CameraSettings(url=url, up="y"), None)) as server:
            eventually(lambda: watch() and camera.wrong_axis)
    assert (camera.dropped, camera.wrong_axis) == (1, 'set camera.up = "y"')


def test_stamps_take_out_jitter_unless_they_make_no_sense():
    rng, clock = random.Random(0), SenderClock()
    delays = [
        clock.arrivals([1e9 + n / 20], n / 20 + rng.uniform(0.03, 0.06))[0] - n / 20 for n in range(200)
    ]
    assert min(delays) >= 0.03 - 1e-6 and max(delays[40:]) < 0.04
    assert clock.arrivals([1e9 + 10, 1e9 + 10.05], 10.08) == pytest.approx([10.03, 10.08], abs=1e-5)
    for stamp in (lambda _: 0.0, lambda now: now / 2, lambda _: math.nan):
        assert ages([(stamp(n / 20), n / 20) for n in range(300)])[50:] == [0] * 250


def ages(frames):
    """Of frames that come one by one, each as its stamp and the time at which it is read."""
    clock = SenderClock()
    return [received - clock.arrivals([stamp], received)[0] for stamp, received in frames]


@pytest.mark.parametrize("stall", [0.2, 0.6, 5.0])
def test_a_burst_after_a_stall_keeps_its_age(stall):
    times = [n / 20 for n in range(200)]
    frames = [(1e9 + time, max(time, 2 + stall) if time > 2 else time) for time in times]
    waited = [received - time for time, (_, received) in zip(times, frames, strict=True)]
    assert ages(frames) == pytest.approx(waited, abs=0.005 * stall + 0.001)


@pytest.mark.parametrize(
    ("step", "frames_to_recover"), [(-0.15, 0), (-3600, 0), (0.15, 0), (3600, 0), (-0.045, 21)]
)
def test_a_clock_that_is_set_backdates_no_pose_for_long(step, frames_to_recover):
    found = ages([(1e9 + n / 20 + step * (n >= 40), n / 20) for n in range(200)])
    assert max(found[40 + frames_to_recover :]) < 1e-5
