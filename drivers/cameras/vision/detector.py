"""Finds bodies in one grey image. Pixels are complex numbers, column + i row."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from viarace.drivers.cameras.rigid import Points, fit_rigid
from viarace.drivers.cameras.vision.lens import to_track
from viarace.drivers.cameras.vision.opencv import cv2
from viarace.drivers.cameras.vision.patterns import PatternFinder
from viarace.drivers.settings import VisionSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

Image = NDArray[np.uint8]

MAX_SPOTS = 200  # more is glare or a low threshold, and would match any pattern by chance
# An ArUco tag's corners, clockwise from its top left, when its top is the body's front.
TAG_CORNERS = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j])


class UnusableImageError(InputError):
    """The next image may be better."""


def find_spots(image: Image, threshold: int) -> Points:
    """The centre of each patch brighter than `threshold`, to a fraction of a pixel."""
    _, bright = cv2.threshold(image, threshold, 255, cv2.THRESH_BINARY)
    outlines, _ = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if len(outlines) > MAX_SPOTS:
        raise UnusableImageError(
            f"{len(outlines)} spots are too many; shorten the exposure or raise camera.vision.threshold"
        )
    spots = []
    for left, top, width, height in map(cv2.boundingRect, outlines):
        # The dimmer rim, one pixel out, holds the fraction.
        column, row = max(left - 1, 0), max(top - 1, 0)
        patch = image[row : top + height + 1, column : left + width + 1]
        moments = cv2.moments(cv2.threshold(patch, threshold // 2, 0, cv2.THRESH_TOZERO)[1])
        spots.append(complex(column, row) + complex(moments["m10"], moments["m01"]) / moments["m00"])
    return np.array(spots, dtype=complex)


class TagFinder:
    def __init__(self, dictionary: str) -> None:
        known = {name[5:].upper(): getattr(cv2.aruco, name) for name in dir(cv2.aruco) if name[:5] == "DICT_"}
        if (code := known.get(dictionary.upper().removeprefix("DICT_"))) is None:
            raise InputError(f"camera.vision.dictionary: {dictionary!r} is none of {', '.join(known)}")
        tags = cv2.aruco.getPredefinedDictionary(code)
        self.size = len(tags.bytesList)
        parameters = cv2.aruco.DetectorParameters()
        # On a tag this small, lines along whole edges give a far truer heading than a window at each corner.
        parameters.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_CONTOUR
        self._detector = cv2.aruco.ArucoDetector(tags, parameters)

    def find(self, image: Image) -> dict[int, Points]:
        """Each tag's four corners. A number that is seen twice identifies nothing."""
        try:
            corners, found, _ = self._detector.detectMarkers(image)
        except cv2.error as error:  # one odd outline must not end the race
            raise UnusableImageError(f"OpenCV could not search the image: {error}") from error
        numbers = [] if found is None else [int(number) for number in np.ravel(found)]
        times = Counter(numbers)
        return {
            number: np.reshape(square, (4, 2)) @ np.array([1, 1j])
            for number, square in zip(numbers, corners, strict=True)
            if times[number] == 1
        }


class Detector:
    def __init__(self, settings: VisionSettings) -> None:
        if settings.calibration is None:
            raise InputError("camera.vision.calibration is missing; run viarace calibrate")
        self.calibration = settings.calibration
        self._threshold = settings.threshold
        self._patterns = PatternFinder(settings.patterns) if settings.patterns else None
        self._tags = TagFinder(settings.dictionary) if settings.aruco else None
        self._names = {number: name for name, number in settings.aruco.items()}
        if self._tags and max(self._names) >= self._tags.size:
            raise InputError(
                f"camera.vision.aruco: {settings.dictionary} has no tag {max(self._names)}; "
                f"use 0 to {self._tags.size - 1}, or another camera.vision.dictionary"
            )

    def check_size(self, image: Image) -> None:
        if image.shape[::-1] != self.calibration.size:
            raise UnusableImageError(
                "the image is {} x {} pixels, but camera.vision.calibration is for {} x {}; "
                "run viarace calibrate".format(*image.shape[::-1], *self.calibration.size)
            )

    def find(self, image: Image) -> dict[str, Pose]:
        """Only the points found are corrected for the lens, never the whole image."""
        self.check_size(image)
        poses = {}
        if self._patterns:
            poses = self._patterns.find(to_track(find_spots(image, self._threshold), self.calibration))
        if self._tags:
            for number, corners in self._tags.find(image).items():
                if number in self._names:
                    poses[self._names[number]] = fit_rigid(TAG_CORNERS, to_track(corners, self.calibration))
        return poses
