"""A recording as a video: every car on the track, and the standings beside it."""

from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np
from matplotlib import font_manager
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from viarace.model.state import Floats
from viarace.runtime.recording import Recording
from viarace.runtime.telemetry.reading import Standing, Step
from viarace.tools.cli.colours import car_colours
from viarace.tools.cli.terminal import printable

FRAME_TIME = 0.04  # s

_MAP, _PANEL, _LEAST_HEIGHT, _LINE = 560, 220, 240, 20  # pixels
_OVERSAMPLING = 2
_TRAIL = 15  # frames
_LONGEST_NAME = 16
_LONGEST_GAP = 25  # frames for which a step is shown, so that one wild time cannot fill the disk
_INK, _MUTED, _LANE = "#22262b", "#5c6570", "#eef0f3"
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


class Video:
    def __init__(self, recording: Recording) -> None:
        self._recording, lab, track = recording, recording.lab, recording.track
        self._names = [name or own.camera.body for name, own in lab.by_car().items()]
        self._colours = car_colours([*self._names, *lab.camera.rivals])
        self.colours = [_INK, _MUTED, _LANE, *self._colours.values()]
        self._font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 13)
        points, border = np.concatenate(track.walls), lab.first.car.length / 2
        (left, top), extent = (points[:, 0].min(), points[:, 1].max()), np.ptp(points, axis=0) + 2 * border
        self._corner, self._scale = complex(left - border, top + border), _MAP * _OVERSAMPLING / extent.max()
        width, height = (
            2 * round(each * self._scale / _OVERSAMPLING / 2) for each in extent
        )  # even, for MP4
        self.size = width + _PANEL, max(height, _LEAST_HEIGHT)
        self._empty = Image.new("RGB", (width * _OVERSAMPLING, height * _OVERSAMPLING), "white")
        draw, (outer, inner) = (
            ImageDraw.Draw(self._empty),
            sorted(track.walls, key=lambda it: -np.ptp(it[:, 0])),
        )
        for outline, fill in (
            (outer, _LANE),
            (inner, "white"),
            *((it.outline(), _INK) for it in track.obstacles),
        ):
            draw.polygon(self._outline(outline), fill)
            draw.line(self._outline(np.vstack([outline, outline[:1]])), _INK, _OVERSAMPLING)
        line = track.centre[0] + np.outer([track.left[0], -track.right[0]], track.normals[0])
        draw.line(self._outline(line), _MUTED, _OVERSAMPLING)

    def frames(self) -> Iterator[Image.Image]:
        """One for each FRAME_TIME of the race, also where the loop skipped steps."""
        trails, shown = defaultdict[str, deque[complex]](lambda: deque(maxlen=_TRAIL)), 0
        with self._recording.understood():
            for message in self._recording.by_car()[0].messages("step"):
                if (due := int(message["t"] / FRAME_TIME + 1e-6) + 1) > shown:
                    yield from [self._frame(Step.model_validate(message), trails)] * min(
                        due - shown, _LONGEST_GAP
                    )
                    shown = due

    def _frame(self, step: Step, trails: dict[str, deque[complex]]) -> Image.Image:
        body, draw = self._recording.lab.first.car, ImageDraw.Draw(picture := self._empty.copy())
        alone = {"name": self._names[0], "length": body.length, "width": body.width, "distance": 0.0}
        cars = step.standings or (Standing(**alone, x=step.x, y=step.y, heading=step.heading),)
        for disc in step.obstacles:
            draw.polygon(
                self._pixels(complex(disc.x, disc.y) + disc.radius * 1j ** np.arange(0, 4, 0.25)), _MUTED
            )
        for car in (each for each in cars if np.isfinite(each.x + each.y + each.heading)):
            colour, trail = self._colours.get(car.name, _MUTED), trails[car.name]
            trail.append(complex(car.x, car.y))
            corners = (_CORNERS.real * car.length + 1j * _CORNERS.imag * car.width) * np.exp(1j * car.heading)
            draw.line(self._pixels(np.array(trail)), colour, _OVERSAMPLING)
            draw.polygon(self._pixels(trail[-1] + corners), colour)
        frame = Image.new("RGB", self.size, "white")
        frame.paste(picture.reduce(_OVERSAMPLING))
        draw, left = ImageDraw.Draw(frame), self.size[0] - _PANEL + _LINE // 2
        for row, (name, text, colour) in enumerate([(f"{step.t:.1f} s", "", _INK), *self._rows(step)]):
            draw.text((left, _LINE * (row + 0.5)), name, colour, self._font)
            draw.text((self.size[0] - _LINE // 2, _LINE * (row + 0.5)), text, _MUTED, self._font, "ra")
        return frame

    def _rows(self, step: Step) -> Iterator[tuple[str, str, str]]:
        """Each car's place and name, its gap to the leader, and its colour."""
        retired = {each.name for each in step.results if each.retired}
        for place, car in enumerate(cars := sorted(step.standings, key=lambda car: car.name in retired), 1):
            gap = f"+{cars[0].distance - car.distance:.1f} m" * (place > 1)
            name = f"{place}  {printable(car.name):.{_LONGEST_NAME}}"
            yield name, "retired" if car.name in retired else gap, self._colours.get(car.name, _MUTED)

    def _outline(self, points: Floats) -> list[tuple[float, float]]:
        return self._pixels(points @ [1, 1j])

    def _pixels(self, places: NDArray[np.inexact]) -> list[tuple[float, float]]:
        """A wild pose is drawn just outside the picture."""
        pixels = self._scale * np.conj(places - self._corner)
        x, y = np.clip([pixels.real, pixels.imag], -_MAP, _MAP * (_OVERSAMPLING + 1)).tolist()
        return list(zip(x, y, strict=True))
