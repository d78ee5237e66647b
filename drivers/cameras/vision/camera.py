"""An overhead camera, read and searched off the control loop."""

import threading
import time
from collections import deque
from collections.abc import Callable

from drivers.cameras.base import MAX_FRAMES, Body, RealCamera
from drivers.cameras.inbox import MAX_AGE
from drivers.cameras.vision.detector import Detector, Image, UnusableImageError
from drivers.cameras.vision.video import Source, Video, first_image
from drivers.interfaces import Sighting
from drivers.settings import CameraSettings
from model.support.errors import InputError, RunError

RETRY = 0.25  # s between attempts to read from a source that has failed
CLOSING_TIME = 0.5  # s to wait for each thread; a stalled device is left to the operating system


class OverheadCamera(RealCamera):
    """One thread keeps the device's queue empty; the other searches whichever image is newest."""

    def __init__(self, settings: CameraSettings, source: Source, detector: Detector) -> None:
        super().__init__(settings)
        self._source, self._detector = source, detector
        self._newest_image: tuple[int, Image, float] | None = None
        self._news = threading.Condition()
        self._closed = threading.Event()
        self._found: deque[tuple[list[Body], float]] = deque(maxlen=MAX_FRAMES)
        self._trouble = ""
        self._failure: Exception | None = None
        self._threads = [
            threading.Thread(target=self._guard, args=[job], name="camera", daemon=True)
            for job in (self._read_images, self._search_images)
        ]
        for thread in self._threads:
            thread.start()

    def poll(self, now: float) -> list[Sighting]:
        if self._failure:
            raise RunError(f"{self.settings.url} failed: {self._failure!r}") from self._failure
        frames = [self._found.popleft() for _ in range(len(self._found))]
        fresh = [(bodies, arrived) for bodies, arrived in frames if time.monotonic() - arrived <= MAX_AGE]
        return [sighting for frame in fresh for sighting in self._sightings(*frame)]

    def close(self) -> None:
        with self._news:
            self._closed.set()
            self._news.notify()
        for thread in self._threads:
            thread.join(CLOSING_TIME)

    def diagnosis(self) -> str:
        if self._trouble or self._missing_car not in self.bodies:
            return f"{self.settings.url}: {self._why_no_bodies()}"
        return super().diagnosis()

    def _why_no_bodies(self) -> str:
        car = self._missing_car
        tagged = car in self.settings.vision.aruco
        keys = "aruco and .dictionary" if tagged else "patterns and .threshold"
        return self._trouble or f"{car!r} is not found in the images; check the focus, camera.vision.{keys}"

    def _guard(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:
            self._failure = error

    def _read_images(self) -> None:
        number = 0
        try:
            while not self._closed.is_set():
                if (shot := self._source.read()) is None:
                    self._trouble = "no more images come; the video has ended, or the camera is unplugged"
                    self._closed.wait(RETRY)
                    continue
                number += 1
                with self._news:
                    self._newest_image = (number, *shot)
                    self._news.notify()
        finally:
            self._source.close()  # here, because OpenCV cannot release a device during a read

    def _search_images(self) -> None:
        while shot := self._next_image():
            number, image, arrived = shot
            self._trouble = ""
            try:
                poses = self._detector.find(image)
            except UnusableImageError as error:
                self._trouble = str(error)
                self.dropped += 1
            else:
                self._found.append(([Body(name, pose, number) for name, pose in poses.items()], arrived))

    def _next_image(self) -> tuple[int, Image, float] | None:
        with self._news:
            self._news.wait_for(lambda: self._newest_image or self._closed.is_set())
            shot, self._newest_image = self._newest_image, None
        return None if self._closed.is_set() else shot


def open_overhead_camera(settings: CameraSettings) -> OverheadCamera:
    video = Video(settings)
    try:
        for name in settings.bodies:
            if name not in settings.vision.patterns | settings.vision.aruco:
                raise InputError(
                    f"camera.vision does not say what {name!r} looks like; "
                    "give its markers in camera.vision.patterns, or its tag in camera.vision.aruco"
                )
        detector = Detector(settings.vision)
        detector.check_size(first_image(video, settings.url))
    except BaseException:
        video.close()
        raise
    return OverheadCamera(settings, video, detector)
