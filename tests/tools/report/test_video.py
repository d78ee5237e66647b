from collections import defaultdict

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.runtime.watched import KEPT
from viarace.runtime.recording import read_recording
from viarace.tools.cli.colours import car_colours
from viarace.tools.report import figures


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda runs: defaultdict(str))


def test_a_gif_shows_every_car_moving_and_the_standings(viarace):
    settings = (
        'cars=[{name="red"}, {name="blue"}]',
        'camera.rivals=["green"]',
        "track.file=oval",
        "telemetry.url=",
    )
    viarace("race", "--seconds=0.6", "--record=a.mcap", *(f"--set={each}" for each in settings))
    assert viarace("report", "a.mcap", "--video=a.gif").status == 0
    with Image.open("a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (15, 40, 0)
        frames = [gif.seek(number) or np.array(gif.convert("RGB"), int) for number in (2, 14)]
    for colour in car_colours(["red", "blue", "green"]).values():
        early, late = (np.abs(frame - ImageColor.getrgb(colour)).max(axis=2) < 8 for frame in frames)
        before, after = (np.argwhere(each[:, :560]).mean(axis=0) for each in (early, late))
        assert np.linalg.norm(after - before) > 20 and late[:, 560:].any()


def test_an_mp4_of_one_car_from_the_oldest_format(viarace):
    cv2 = pytest.importorskip("cv2")
    assert viarace("report", KEPT, "-o", "a.html", "--video=a.MP4").status == 0
    video = cv2.VideoCapture("a.MP4")
    seconds = video.get(cv2.CAP_PROP_FRAME_COUNT) / video.get(cv2.CAP_PROP_FPS)
    assert seconds == pytest.approx(read_recording(KEPT).seconds, abs=0.05) and video.read()[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--video=a.avi"], ".gif or .mp4"), ([KEPT, "--video=a.gif"], "name one recording")],
)
def test_a_video_that_cannot_be_made_is_refused(viarace, arguments, message):
    result = viarace("report", KEPT, *arguments)
    assert result.status == 2 and message in result.err
