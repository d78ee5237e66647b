"""`render`: the track from above, as an array or in a window."""

import cmath
import itertools
import os
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from viarace.learning.bench import Bench
from viarace.learning.extras import require
from viarace.model.course import Course
from viarace.model.state import PERIOD, Floats

_PIXELS, _BORDER = 640, 16  # along the longer side, and round the track
_INK, _ROAD = "#22262b", "#eef0f3"
_FREE, _OVERRULED, _TOUCHING, _OTHER = "#2a9d8f", "#f4a020", "#d62828", "#8088a0"
_OUTLINE = np.array([1 + 0.6j, 1 - 0.6j, 0.6 - 1j, -1 - 1j, -1 + 1j, 0.6 + 1j]) / 2  # with a blunt nose


class Screen:
    """If it is `paced`, the window holds each picture for a period."""

    def __init__(self, course: Course, mode: str | None, paced: bool) -> None:
        self._course, self._mode, self._paced = course, mode, paced
        walls = np.vstack(course.track.walls)
        self._corner = complex(walls[:, 0].min(), walls[:, 1].max())
        self._zoom = (_PIXELS - 2 * _BORDER) / np.ptp(walls, axis=0).max()
        # Video encoders take even sizes only.
        self._size = [2 * round(side * self._zoom / 2 + _BORDER) for side in np.ptp(walls, axis=0)]
        self._window: Any = None
        if mode == "human":
            os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
            self._pygame = require("pygame")

    def render(self, bench: Bench) -> Any:
        if self._mode is None:
            return None
        picture, car, cars = self._background.copy(), self._course.car, bench.cars
        colours = np.select(
            [cars.touched | cars.bumped, cars.corrections > 0], [_TOUCHING, _OVERRULED], _FREE
        )
        bodies = [(each.pose, each.length, each.width, _OTHER) for each in itertools.chain(*bench.standings)]
        bodies += [(state[:3], car.length, car.width, str(colours[i])) for i, state in enumerate(cars.states)]
        pen = ImageDraw.Draw(picture)
        for (x, y, heading), length, width, colour in bodies:
            outline = _OUTLINE.real * length + 1j * _OUTLINE.imag * width
            pen.polygon(self._pixels(complex(x, y) + outline * cmath.rect(1, heading)), colour)
        if self._mode == "rgb_array":
            return np.array(picture)
        self._show(picture)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._pygame.display.quit()
        self._window = None

    @cached_property
    def _background(self) -> Image.Image:
        track, picture = self._course.track, Image.new("RGB", (self._size[0], self._size[1]), "white")
        pen = ImageDraw.Draw(picture)
        outer_first = track.walls if track.clockwise else track.walls[::-1]
        for wall, colour in zip(outer_first, (_ROAD, "white"), strict=True):
            pen.polygon(self._pixels(wall @ [1, 1j]), colour, _INK)
        for obstacle in track.obstacles:
            pen.polygon(self._pixels(np.asarray(obstacle.outline()) @ [1, 1j]), _INK)
        line = track.centre[0] + np.outer([track.left[0], -track.right[0]], track.normals[0])
        pen.line(self._pixels(line @ [1, 1j]), _INK, 2)
        return picture

    def _pixels(self, points: Floats) -> list[tuple[float, float]]:
        points = np.conj(points - self._corner) * self._zoom + _BORDER * (1 + 1j)
        return list(zip(points.real.tolist(), points.imag.tolist(), strict=True))

    def _show(self, picture: Image.Image) -> None:
        pygame = self._pygame
        if self._window is None or not pygame.display.get_init():
            os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")  # or it would swallow SIGTERM
            pygame.display.init()
            pygame.display.set_caption(f"viarace: {self._course.track.name}")
            self._window, self._clock = pygame.display.set_mode(picture.size), pygame.time.Clock()
        self._window.blit(pygame.image.frombytes(picture.tobytes(), picture.size, "RGB"), (0, 0))
        pygame.display.flip()
        if any(event.type == pygame.QUIT for event in pygame.event.get()):  # the episodes go on without it
            self.close()
            self._mode = None
        elif self._paced:
            self._clock.tick(1 / PERIOD)
