"""The camera and the link against Fast DDS. tests/conftest.py keeps our own side to loopback."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.drivers.loopback import eventually
from tests.drivers.ros2.messages import drive_in, pose_bytes
from viarace.drivers.cameras import open_camera
from viarace.drivers.links import FrameLink, open_transport
from viarace.drivers.ros2 import cdr
from viarace.drivers.ros2.discovery import discovery_of
from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.model.car import Car
from viarace.model.state import STOP, Command
from viarace.model.support.errors import InputError

pytest.importorskip("cyclonedds", reason="the extra ros2 is not installed")

SOURCE = Path(__file__).with_name("peer.cpp")


@pytest.fixture(scope="module")
def program():
    if not (shutil.which("c++") and Path("/usr/include/fastdds").is_dir()):
        pytest.skip("no Fast DDS to build a peer on; install g++ and libfastrtps-dev")
    built = (
        Path(os.environ["VIARACE_CACHE"]).parent
        / f"peer-{hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]}"
    )
    if not built.exists():
        built.parent.mkdir(exist_ok=True)
        draft = built.with_suffix(f".{os.getpid()}")
        subprocess.run(
            ["c++", "-std=c++17", SOURCE, "-o", draft, "-lfastrtps", "-lfastcdr", "-pthread"], check=True
        )
        draft.rename(built)
    return built


@contextmanager
def peer(program, topic, kind, drive_topic):
    names = [each.replace("/msg/", "::msg::dds_::") + "_" for each in (kind, cdr.DRIVE)]
    arguments = [os.environ["ROS_DOMAIN_ID"], f"rt/{topic}", names[0], f"rt/{drive_topic}", names[1]]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([program, *arguments], **pipes) as process:
        yield process


def shown(node, camera, data):
    print(data.hex(), file=node.stdin)
    time.sleep(0.01)
    return camera.poll(time.monotonic())


def open_link(url):
    settings = LinkSettings(url=url)
    return FrameLink(open_transport(settings), settings, Car(preset="f1tenth"))


def test_each_type_of_pose_is_found_and_a_car_is_driven_and_stopped(program):
    """One test, so that the peer is built once however the tests are shared out."""
    for kind in cdr.POSE_TYPES:
        topic = kind.rpartition("/")[2]
        with (
            closing(open_camera(CameraSettings(url=f"ros2://{{body}}/{topic}", body="red"))) as camera,
            peer(program, f"red/{topic}", kind, "unused") as node,
        ):
            seen = eventually(lambda kind=kind: shown(node, camera, pose_bytes(kind, 1.25, -2, 3)))
            assert seen[0][:4] == pytest.approx(("red", 1.25, -2, 3))
            assert not camera.doubt
            eventually(
                lambda kind=kind: (
                    shown(node, camera, pose_bytes(kind, 0, 0, 0, frame="odom")) and camera.doubt
                )
            )

    with closing(open_camera(CameraSettings(url="ros2://typo"))) as camera:
        link, lost = open_link("ros2:///drive"), open_link("ros2://typo_drive")
        assert not link.poll(time.monotonic()).up
        with peer(program, "pf/pose", cdr.POSE, "drive") as node:
            eventually(
                lambda: link.poll(time.monotonic()).up and "name one that has: /pf/pose" in camera.diagnosis()
            )
            assert "name one that has: /drive" in lost.diagnosis()
            node.send_signal(signal.SIGSTOP)
            try:
                eventually(lambda: link.send(STOP, now := time.monotonic()) or not link.poll(now).up)
                assert "acknowledges nothing" in link.diagnosis()
            finally:
                node.send_signal(signal.SIGCONT)
            eventually(lambda: link.poll(time.monotonic()).up)
            for _ in range(60):  # longer than an acknowledgement may take
                assert link.poll(time.monotonic()).up
                link.send(Command(0.3, 9.0), time.monotonic(), 2.5)
                time.sleep(0.02)
            link.close(time.monotonic())
            node.stdin.close()
            drives = [drive_in(bytes.fromhex(line)) for line in node.stdout]
        lost.close(0.0)
    sent = [(each.drive.steering_angle, each.drive.speed) for each in drives]
    assert max(sent) == pytest.approx((0.4189, 2.5))
    assert sent[-3:] == [(0, 0)] * 3
    assert drives[-1].header.stamp.sec == pytest.approx(time.time(), abs=60)


def test_no_endpoint_announces_the_type_information_that_foxy_cannot_read():
    from viarace.drivers.ros2.node import shared_node

    node = shared_node(loopback=True)
    with closing(node.publisher("/foxy", cdr.DRIVE)), closing(node.subscription("/foxy", cdr.POSE)):
        endpoints = [*node._publications.read(4096), *node._subscriptions.read(4096)]
        assert [each.type_id for each in endpoints if each.topic_name == "rt/foxy"] == [None, None]


@pytest.mark.parametrize(
    ("reach", "multicast", "peers", "own"),
    [
        ("", True, True, True),
        ("SUBNET", True, True, True),
        ("SYSTEM_DEFAULT", True, False, True),
        ("LOCALHOST", False, True, True),
        ("OFF", False, False, False),
    ],
)
def test_the_range_of_discovery_means_what_it_does_in_ros(reach, multicast, peers, own):
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": reach,
        "ROS_STATIC_PEERS": "car.invalid; 192.0.2.7;",
        "CYCLONEDDS_URI": "file://own.xml",
    }
    config = discovery_of(environment, loopback=False).config
    assert ("<AllowMulticast>false" not in config) == multicast
    assert ('<Peer address="car.invalid"/><Peer address="192.0.2.7"/>' in config) == peers
    assert config.endswith("file://own.xml") == own
    limited = discovery_of({}, loopback=True)
    assert discovery_of(environment, loopback=True) == limited
    assert discovery_of(environment | {"ROS_LOCALHOST_ONLY": "1"}, loopback=False) == limited


@pytest.mark.parametrize(("offset", "reach"), [(70, "SUBNET"), (71, "LOCALHOST")])
def test_cyclone_takes_static_peers_beside_a_configuration_of_the_user_s(offset, reach):
    from viarace.drivers.ros2.node import Node

    own = (
        '<General><Interfaces><NetworkInterface address="127.0.0.1" multicast="false"/></Interfaces>'
        "<AllowMulticast>false</AllowMulticast></General>"
    )
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": reach,
        "ROS_STATIC_PEERS": "127.0.0.1",
        "CYCLONEDDS_URI": own,
    }
    node = Node(int(os.environ["ROS_DOMAIN_ID"]) + offset, discovery_of(environment, loopback=False))
    assert "or at 127.0.0.1;" in node.advice("/drive", [cdr.DRIVE], {}, "subscriber")


def test_the_domain_is_left_before_python_finalises():
    """Python then kills any of Cyclone's threads that asks for the interpreter, and leaving would hang."""
    script = """
import atexit
from viarace.drivers.ros2 import open_node
atexit.register(count := lambda: print(len(node._domain.get_participants())))
node = open_node(loopback=True)
count()
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1", "0"]


def test_mistakes_name_their_cure(monkeypatch):
    with closing(open_camera(CameraSettings(url="ros2://nowhere"))) as camera:
        assert f"domain {os.environ['ROS_DOMAIN_ID']}" in camera.diagnosis()
        with closing(open_transport(LinkSettings(url="ros2://nowhere"))):
            eventually(
                lambda: "is a ackermann_msgs/msg/AckermannDriveStamped, and has to be" in camera.diagnosis()
            )
    with pytest.raises(InputError, match=r"write \{body\}"):
        open_camera(CameraSettings(url="ros2://pose", rivals=["blue"]))
    with pytest.raises(InputError, match="cannot be a ROS topic"):
        open_camera(CameraSettings(url="ros2://{body}/pose", body="red car"))
    monkeypatch.setenv("ROS_DOMAIN_ID", "300")
    with pytest.raises(InputError, match="from 0 to 232"):
        open_link("ros2://drive")
    monkeypatch.setitem(sys.modules, "viarace.drivers.ros2.node", None)
    with pytest.raises(InputError, match=r"pip install '.\[ros2\]'"):
        open_link("ros2://drive")
