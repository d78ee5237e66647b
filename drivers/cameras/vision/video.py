"""Grey images from a device or a video file."""

import time
from contextlib import closing
from pathlib import Path
from typing import Protocol

import numpy as np

from viarace.drivers import urls
from viarace.drivers.cameras.vision.detector import Image
from viarace.drivers.cameras.vision.opencv import cv2
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

USUAL_RATE = 30.0  # frames a second, for a file that states none
USUAL_SIZE = (
    1280,
    720,
)  # pixels to ask of a device before it is calibrated; it takes the nearest that it has
MIN_RATE = 1.0  # a file that states less is mistaken


class Source(Protocol):
    def read(self) -> tuple[Image, float] | None:
        """Waits for the next image, and says when it came on time.monotonic(). None if there is none."""

    def close(self) -> None: ...


class Video:
    """A file plays at its own rate, as if it were live. A device that fails is opened again."""

    def __init__(self, settings: CameraSettings) -> None:
        self._target, self._vision = urls.device(settings.url), settings.vision
        self._is_file = not self._target.isdecimal() and Path(self._target).is_file()
        self._capture = self._open()
        if not self._capture.isOpened():
            raise InputError(f"camera.url: cannot open {self._target}: {self._cure()}")
        rate = self._capture.get(cv2.CAP_PROP_FPS)
        self._interval = 1 / (rate if rate >= MIN_RATE else USUAL_RATE)
        self._due: float | None = None

    def read(self) -> tuple[Image, float] | None:
        grabbed = self._capture.grab()
        arrived = self._await_turn() if self._is_file else time.monotonic()  # before the time spent decoding
        retrieved, image = self._capture.retrieve() if grabbed else (False, None)
        if retrieved and image is not None:
            grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
            return np.asarray(grey, dtype=np.uint8), arrived
        if not self._is_file:
            self._capture.release()
            self._capture = self._open()
        return None

    def close(self) -> None:
        self._capture.release()

    def _open(self) -> cv2.VideoCapture:
        if self._is_file:
            return cv2.VideoCapture(str(Path(self._target).absolute()))
        if not (self._target.isdecimal() or Path(self._target).exists()):
            return cv2.VideoCapture()
        capture = cv2.VideoCapture(int(self._target) if self._target.isdecimal() else self._target)
        # A webcam opens at 640 x 480 in YUYV. The format limits the sizes, and the size limits the rates.
        vision = self._vision
        if vision.pixel_format:
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*vision.pixel_format))
        width, height = vision.size or (vision.calibration.size if vision.calibration else USUAL_SIZE)
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, width)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, height)
        if vision.rate:
            capture.set(cv2.CAP_PROP_FPS, vision.rate)
        return capture

    def _await_turn(self) -> float:
        self._due = time.monotonic() if self._due is None else self._due + self._interval
        time.sleep(max(self._due - time.monotonic(), 0))
        return self._due

    def _cure(self) -> str:
        if self._is_file:
            return "it is not a video that OpenCV can read; convert it, to Motion JPEG in .avi for instance"
        if self._target.isdecimal() or self._target.startswith("/dev/"):
            return "plug the camera in, close other programs that use it, and join the group video"
        return "there is no such file; name a video, or a camera as opencv://0"


def snapshot(settings: CameraSettings) -> Image:
    """One image, to calibrate from."""
    with closing(Video(settings)) as video:
        return first_image(video, settings.url)


def first_image(source: Source, url: str) -> Image:
    if (shot := source.read()) is None:
        raise InputError(f"camera.url: {url} gives no image; check it in another program, then close that")
    return shot[0]
