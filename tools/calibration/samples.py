"""Measures the car or marker that stands on a known point. A failure raises RunError, and may be tried again."""

import time

import numpy as np

from viarace.drivers.cameras import open_camera
from viarace.drivers.settings import CameraSettings, Placement
from viarace.model.state import PERIOD
from viarace.model.support.errors import RunError

_POSES = 30  # that are averaged
_TIMEOUT = 3.0  # s
_STILL = 0.005  # m of scatter, for the 1:43 car, beyond which it counts as moving


class TrackerSampler:
    """The car's centre in the tracker's own frame."""

    thing = "the car's centre"

    def __init__(self, settings: CameraSettings, scale: float) -> None:
        self._body, self._still = settings.body, _STILL * scale
        self._camera = open_camera(settings.model_copy(update={"origin": Placement()}))

    def measure(self) -> tuple[float, float]:
        started = time.monotonic()
        places: list[tuple[float, float]] = []
        while len(places) < _POSES:
            if (now := time.monotonic()) > started + _TIMEOUT:
                raise RunError(self._camera.diagnosis())
            sightings = self._camera.poll(now)
            places += [(s.x, s.y) for s in sightings if s.body == self._body and s.arrived > started]
            time.sleep(PERIOD)
        middle = np.median(places, axis=0)
        if np.percentile(np.hypot(*(places - middle).T), 80) > self._still:
            raise RunError("the car is moving; let go of it")
        return float(middle[0]), float(middle[1])

    def close(self) -> None:
        self._camera.close()


class ImageSampler:
    """The pixel of the car's tag, or else of a single marker."""

    def __init__(self, settings: CameraSettings) -> None:
        from viarace.drivers.cameras.vision import detector, video  # needs the extra

        self._settings, self._snapshot, self._find_spots = settings, video.snapshot, detector.find_spots
        self._tag = settings.vision.aruco.get(settings.body)
        self._tags = detector.TagFinder(settings.vision.dictionary)
        self._unusable = detector.UnusableImageError
        self.thing = "one marker, at the height of the car's," if self._tag is None else "the tag's centre"
        height, width = self._snapshot(settings).shape
        self.size = width, height

    def measure(self) -> tuple[float, float]:
        image = self._snapshot(self._settings)
        try:
            if self._tag is None:
                spots = self._find_spots(image, self._settings.vision.threshold)
            elif (spots := self._tags.find(image).get(self._tag)) is None:  # type: ignore[assignment]
                raise RunError(f"tag {self._tag} is not found; check the focus and the light")
        except self._unusable as error:
            raise RunError(str(error)) from error
        if self._tag is None and len(spots) != 1:
            raise RunError(f"{len(spots)} spots are seen; leave just one, or change camera.vision.threshold")
        return float(spots.mean().real), float(spots.mean().imag)

    def close(self) -> None:
        pass
