import importlib
import math
import queue
import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from tests.drivers.cameras.studio import SIZE, Scene, calibration
from tests.drivers.loopback import eventually
from viarace.drivers.cameras import background, open_camera
from viarace.drivers.cameras.rigid import placed
from viarace.drivers.cameras.vision import camera as overhead
from viarace.drivers.cameras.vision.detector import Detector, UnusableImageError
from viarace.drivers.cameras.vision.patterns import MEMORY, PatternFinder
from viarace.drivers.cameras.vision.video import Video, snapshot
from viarace.drivers.settings import CameraSettings, VisionSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError, RunError

CAR = [(0.04, 0.018), (0.025, -0.02), (-0.04, -0.02), (-0.012, 0.02)]
RIVAL = [(0.045, 0.0), (-0.045, 0.012), (-0.04, -0.015)]
POSE = Pose(0.5, -0.3, 2.0)


@pytest.fixture(scope="module")
def lens():
    return calibration(np.random.default_rng(0))


@pytest.fixture(autouse=True)
def nothing_goes_stale(monkeypatch):
    monkeypatch.setattr(background, "MAX_AGE", 100.0)


def random_pose(rng):
    return Pose(rng.uniform(-1.6, 1.6), rng.uniform(-1.2, 1.2), rng.uniform(-math.pi, math.pi))


def assert_close(found, pose):
    assert math.dist(found[:2], pose[:2]) < 0.002
    assert abs(math.remainder(found[2] - pose.heading, math.tau)) < 0.03


def spots(pattern, pose=POSE):
    return placed(np.array([complex(*point) for point in pattern]), pose)


@pytest.mark.parametrize("hidden", [(), (0,), (1,), (2,), (3,)])
def test_markers_through_a_wide_lens_with_noise_reflections_and_a_rival(lens, hidden):
    rng = np.random.default_rng([1, *hidden])
    for _ in range(8):
        scene, pose, rival = Scene(rng), random_pose(rng), random_pose(rng)
        scene.car(CAR, pose, hidden)
        scene.car(RIVAL, rival)
        scene.marker(complex(*pose[:2]) + 0.07 * np.exp(1j * rng.uniform(0, math.tau)))
        scene.marker(complex(*random_pose(rng)[:2]), radius=0.03)
        found = Detector(VisionSettings(patterns={"car": CAR, "rival": RIVAL}, calibration=lens)).find(
            scene.image()
        )
        assert_close(found["car"], pose)
        assert_close(found["rival"], rival)


def test_aruco_through_a_wide_lens_with_noise_a_reflection_and_other_tags(lens):
    rng, detector = np.random.default_rng(2), Detector(VisionSettings(aruco={"car": 7}, calibration=lens))
    for _ in range(20):
        scene, pose = Scene(rng, background=110), random_pose(rng)
        scene.tag(7, pose, side=0.06)
        scene.tag(3, Pose(-pose.x, pose.y - math.copysign(0.5, pose.y), 0.0), side=0.06)
        scene.marker(complex(pose.x + 0.12, pose.y), radius=0.02)
        (found,) = detector.find(scene.image()).values()
        assert_close(found, pose)
    scene.tag(7, Pose(pose.x - math.copysign(0.5, pose.x), pose.y, 0.0), side=0.06)
    assert detector.find(scene.image()) == detector.find(Scene(rng).image()) == {}


def test_two_markers_follow_a_known_car_for_a_while_but_never_find_one():
    finder, moved = PatternFinder({"car": RIVAL}), Pose(0.53, -0.29, 2.1)
    assert finder.find(spots(RIVAL)[1:]) == {}
    assert_close(finder.find(spots(RIVAL))["car"], POSE)
    assert finder.find(spots(RIVAL, Pose(1.5, 0.0, 2.0))[1:]) == {}
    for _ in range(MEMORY - 1):
        assert_close(finder.find(spots(RIVAL, moved)[1:])["car"], moved)
    assert finder.find(spots(RIVAL, moved)[1:]) == {}


def test_a_mirror_image_is_no_car_and_of_two_alike_only_the_known_one_is():
    finder, twins = PatternFinder({"car": CAR}), np.append(spots(CAR), spots(CAR) + 1)
    assert finder.find(spots(CAR).conj()) == finder.find(twins) == finder.find(twins[:0]) == {}
    finder.find(spots(CAR))
    assert_close(finder.find(twins)["car"], POSE)


@pytest.mark.parametrize(
    ("vision", "complaint"),
    [
        ({"patterns": {"car": [(0, 0), (0.08, 0), (0.08, 0.04), (0, 0.04)]}}, "looks like itself"),
        ({"patterns": {"car": CAR, "rival": CAR[1:]}}, "'rival' looks like 'car'"),
        ({"aruco": {"car": 50}}, "use 0 to 49"),
        ({"aruco": {"car": 1}, "dictionary": "4by4"}, "none of 4X4_100"),
    ],
)
def test_bodies_that_cannot_be_recognised_are_refused(lens, vision, complaint):
    with pytest.raises(InputError, match=complaint):
        Detector(VisionSettings(calibration=lens, **vision))


def test_glare_is_no_image(lens):
    with pytest.raises(UnusableImageError, match="shorten the exposure"):
        Detector(VisionSettings(patterns={"car": CAR}, threshold=32, calibration=lens)).find(
            Scene(np.random.default_rng(0)).image()
        )


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    path = tmp_path_factory.mktemp("video") / "lap #1.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 50, SIZE, isColor=False)
    for frame in range(5):
        scene = Scene(np.random.default_rng(frame))
        scene.car(CAR, POSE._replace(x=0.06 * frame))
        writer.write(scene.image())
    writer.release()
    return f"opencv://{path}"


def test_a_video_plays_at_its_rate_to_its_end(video, lens):
    settings, seen = CameraSettings(url=video, vision={"patterns": {"car": CAR}, "calibration": lens}), []
    with closing(open_camera(settings)) as camera:
        eventually(lambda: seen.extend(camera.poll(0.0)) or (seen and seen[-1].frame == 4))
        eventually(lambda: "video has ended" in camera.diagnosis())
    for sighting in seen:
        assert_close(sighting[1:4], POSE._replace(x=0.06 * sighting.frame))
        assert seen[-1].arrived - sighting.arrived == pytest.approx((4 - sighting.frame) / 50, abs=1e-6)
    assert snapshot(CameraSettings(url=video)).shape == SIZE[::-1]


def test_what_cannot_be_opened_names_its_cure(video, lens, tmp_path):
    (tmp_path / "notes.avi").write_text("no video")
    vision = {"patterns": {"car": CAR}, "calibration": lens}
    for url, given, cure in [
        (f"opencv://{tmp_path}/absent.avi", vision, "no such file"),
        (f"opencv://{tmp_path}/notes.avi", vision, "not a video"),
        ("opencv:///dev/video-absent", vision, "plug the camera in"),
        (video, {"calibration": lens}, "what 'car' looks like"),
        (video, {"patterns": {"car": CAR}}, "run viarace calibrate"),
        (video, vision | {"calibration": lens.model_copy(update={"size": (640, 480)})}, "is for 640 x 480"),
    ]:
        with pytest.raises(InputError, match=cure):
            open_camera(CameraSettings(url=url, vision=given))


def test_without_opencv_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    monkeypatch.delitem(sys.modules, "viarace.drivers.cameras.vision.opencv")
    with pytest.raises(InputError, match=r"pip install '.\[vision\]'"):
        importlib.import_module("viarace.drivers.cameras.vision.opencv")


def test_a_device_that_fails_is_opened_again_as_it_was(monkeypatch, lens):
    opened, image = [], np.zeros((3, 4, 3), np.uint8)

    def capture(index):
        asked, works = {}, bool(opened)
        opened.append((index, asked))
        always = {"isOpened": lambda: True, "get": lambda _: -1, "release": lambda: None}
        return SimpleNamespace(
            set=asked.__setitem__, grab=lambda: works, retrieve=lambda: (True, image), **always
        )

    monkeypatch.setattr(cv2, "VideoCapture", capture)
    device = Video(CameraSettings(url="opencv://2", vision={"calibration": lens, "rate": 100}))
    assert device.read() is None
    assert device.read()[0].shape == (3, 4)
    wanted = {cv2.CAP_PROP_FRAME_WIDTH: 1280, cv2.CAP_PROP_FRAME_HEIGHT: 1024, cv2.CAP_PROP_FPS: 100}
    wanted = {cv2.CAP_PROP_FOURCC: int.from_bytes(b"MJPG", "little")} | wanted
    assert [(index, list(asked.items())) for index, asked in opened] == [(2, list(wanted.items()))] * 2
    Video(CameraSettings(url="opencv://2", vision={"pixel_format": ""}))
    assert opened[-1][1] == {cv2.CAP_PROP_FRAME_WIDTH: 1280, cv2.CAP_PROP_FRAME_HEIGHT: 720}


def test_a_slow_search_skips_to_the_newest_image_and_its_failure_is_reported(monkeypatch):
    images, asked, searching, proceed = queue.Queue(), [], threading.Event(), threading.Event()

    def read():
        asked.append(None)
        return images.get(timeout=20), time.monotonic()

    def find(image):
        searching.set()
        proceed.wait(20)
        if image == "glare":
            raise UnusableImageError("too bright")
        return {"car": Pose(1 / image, 0.0, 0.0)}

    source, seen = SimpleNamespace(read=read, close=lambda: asked.append("closed")), []
    camera = overhead.OverheadCamera(CameraSettings(), source, SimpleNamespace(find=find))
    images.put(1)
    assert searching.wait(20)
    for image in (2, 3, 4):
        images.put(image)
    eventually(lambda: len(asked) == 5)
    assert camera.poll(0.0) == []
    proceed.set()
    eventually(lambda: seen.extend(camera.poll(0.0)) or len(seen) == 2)
    assert [sighting.frame for sighting in seen] == [1, 4]
    images.put("glare")
    eventually(lambda: camera.dropped)
    assert "too bright" in camera.diagnosis()
    images.put(0)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        eventually(lambda: camera.poll(0.0))
    monkeypatch.setattr(background, "CLOSING_TIME", 0.0)
    camera.close()  # while a read is stuck
    images.put(5)
    eventually(lambda: "closed" in asked)
