"""An overhead camera, read and searched off the control loop."""

import threading

from viarace.drivers.cameras.background import BackgroundCamera
from viarace.drivers.cameras.base import Body
from viarace.drivers.cameras.vision.detector import Detector, Image, UnusableImageError
from viarace.drivers.cameras.vision.video import Source, Video, first_image
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

RETRY = 0.25  # s between attempts to read from a source that has failed


class OverheadCamera(BackgroundCamera):
    """One thread keeps the device's queue empty; the other searches whichever image is newest."""

    def __init__(self, settings: CameraSettings, source: Source, detector: Detector) -> None:
        super().__init__(settings)
        self._source, self._detector = source, detector
        self._newest_image: tuple[int, Image, float] | None = None
        self._news = threading.Condition()
        self._trouble = ""
        self._start(self._read_images)
        self._start(self._search_images)

    def close(self) -> None:
        with self._news:
            self._closed.set()
            self._news.notify()
        super().close()

    def diagnosis(self) -> str:
        if self._trouble or self._missing_car not in self.bodies:
            return f"{self.settings.url}: {self._why_no_bodies()}"
        return super().diagnosis()

    def _why_no_bodies(self) -> str:
        car = self._missing_car
        tagged = car in self.settings.vision.aruco
        keys = "aruco and .dictionary" if tagged else "patterns and .threshold"
        return self._trouble or f"{car!r} is not found in the images; check the focus, camera.vision.{keys}"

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
                self._deliver([Body(name, pose, number) for name, pose in poses.items()], arrived)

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
