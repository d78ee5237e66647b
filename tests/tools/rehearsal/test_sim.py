import json
import re
import time
from contextlib import closing

import pytest

from tests.drivers.loopback import udp_socket
from tests.rehearsal import Process, Rehearsal, until
from viarace.drivers.cameras import open_camera
from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.model.state import Command, State
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab
from viarace.tools.rehearsal.loopback import own_address
from viarace.tools.rehearsal.ports import open_port
from viarace.tools.rehearsal.referee import Referee


@pytest.mark.parametrize("kind", ["vicon", "natnet", "udp", "qualisys", "vrpn", "ros2"])
def test_the_real_driver_sees_the_car_where_it_is(kind):
    if kind == "ros2":
        pytest.importorskip("cyclonedds")
    placed = {
        "body": "dNaNo",
        "origin": {"x": 0.5, "y": -1, "heading": 2},
        "marker": {"x": 0.02, "heading": 1},
    }
    with Rehearsal(kind, **{"sim.noise": 0} | _dotted(placed)) as car:
        seen = []
        with closing(open_camera(CameraSettings(url=car.urls["camera.url"], **placed))) as camera:
            until(lambda: seen.extend(camera.poll(time.monotonic())) or seen)
            assert camera.bodies == ({"dNaNo"} if kind == "ros2" else {"dNaNo", "wand"})
    assert seen[0][1:4] == pytest.approx(car.state[:3], abs=1e-5)


def _dotted(camera):
    return {f"camera.{key}": value for key, value in camera.items()}


def test_it_prints_its_urls_and_ends_with_the_truth(tmp_path):
    with Process(tmp_path, "sim", "--json") as sim:
        sim.until(lambda: "In another terminal" in sim.screen)
        sim.type("\x03")
        assert sim.status() == 130
        result = json.loads(re.search(r'\{"camera_url.*\}', sim.screen)[0])
        assert f"camera.url={result['camera_url']}" in sim.screen
    assert result["camera_url"].startswith("vicon://127.0.0.1:")
    assert result["link_url"].startswith("serial:///dev/")
    assert (result["commands"], result["stop_frame_last"]) == (0, False)


def test_it_never_serves_beyond_loopback():
    assert own_address("udp://192.0.2.1:9000", "udp") is None
    assert own_address("udp://car.example:9000", "udp") is None
    assert own_address("vicon://0.0.0.0:51001", "vicon") == ("127.0.0.1", 51001)
    with closing(open_port(LinkSettings(), "udp")) as port:
        assert port.url.startswith("udp://127.0.0.1:")


@pytest.mark.parametrize(("key", "scheme"), [("link.url", "udp"), ("camera.url", "natnet")])
def test_a_taken_port_is_one_message(viarace, key, scheme):
    with udp_socket() as taken:
        result = viarace(
            "sim", "--seconds", 1, "--set", f"{key}={scheme}://127.0.0.1:{taken.getsockname()[1]}"
        )
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert "already in use" in result.err


def test_the_referee_counts_from_the_first_drive_frame():
    course = load_course(Lab())
    referee = Referee(course)
    for step, (offset, drive) in enumerate(
        [(0.17, False), (0, True), (0.158, True), (0.17, True), (0.17, False)]
    ):
        state = State(*course.track.pose_at(0.2, offset), vx=step)
        referee.watch(step / 50, state, Command(0, 0, drive), course)
    summary = referee.summary()
    assert (summary["violations"], summary["wall_contacts"], summary["top_speed"]) == (3, 1, 4)
    for step, offset, touches in (5, 0, 0), (6, 0, 1), (7, 0, 1):  # a bounce between two steps
        referee.watch(step / 50, State(*course.track.pose_at(0.2, offset)), Command(0, 0), course, touches)
    assert referee.summary()["wall_contacts"] == 2
