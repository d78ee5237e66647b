"""The YAML and the image of a ROS map, read as map_server reads them."""

import cmath
import io
import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import BaseModel, Field, ValidationError
from pydantic_core import ErrorDetails

from viarace.model.loops import Points
from viarace.model.readers.outline import MAX_NUMBER, TrackError
from viarace.model.readers.sketch import Backdrop, Sketch
from viarace.model.readers.yaml_file import read_yaml
from viarace.model.state import Floats
from viarace.model.support.errors import InputError
from viarace.model.support.text import read_bytes

MAX_PIXELS = 30_000_000
_LIGHTEST_GREY = 0.19  # as an occupancy: savers write 205 for unknown, which is 0.196
_GREY_SPREAD = 0.06  # that JPEG gives a flat grey

_Share = Annotated[float, Field(ge=0, le=1)]
_Coordinate = Annotated[float, Field(gt=-MAX_NUMBER, lt=MAX_NUMBER)]


class _Description(BaseModel):
    image: str
    resolution: Annotated[float, Field(gt=1e-9, lt=MAX_NUMBER)]
    origin: tuple[_Coordinate, _Coordinate, _Coordinate]
    negate: bool
    occupied_thresh: _Share
    free_thresh: _Share
    mode: Literal["trinary", "scale", "raw"] = "trinary"


class Grid(NamedTuple):
    """Row 0 is the image's bottom row. A pixel that is neither free nor occupied is unknown."""

    free: NDArray[np.bool_]
    occupied: NDArray[np.bool_]
    corner: complex  # of the first pixel, m
    step: complex  # from one column to the next, m

    @property
    def cell(self) -> float:
        return abs(self.step)

    def place(self, pixels: Points) -> Points:
        """Column + i row, in metres."""
        return self.corner + (pixels + 0.5 + 0.5j) * self.step

    def locate(self, point: complex) -> complex:
        return (point - self.corner) / self.step - 0.5 - 0.5j

    def cropped(self) -> tuple["Grid", complex, NDArray[np.bool_]]:
        """To its free cells and a border, with the cell where that begins.

        Also whether the bottom, top, left and right border lie off the image.
        """
        rows, columns = (np.flatnonzero(self.free.any(axis=axis)) for axis in (1, 0))
        if not len(rows):
            raise TrackError("the map has no free cells. Check negate and free_thresh.")
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        offset = complex(columns[0] - 1, rows[0] - 1)
        edges = [self.free[0].any(), self.free[-1].any(), self.free[:, 0].any(), self.free[:, -1].any()]
        free, occupied = np.pad(self.free[box], 1), np.pad(self.occupied[box], 1)
        return Grid(free, occupied, self.corner + offset * self.step, self.step), offset, np.array(edges)


def read_grid(path: Path, scale: float, sketch: Sketch) -> Grid:
    described = _describe(path)
    sums, opaque = (each[::-1] for each in _read_image(locate_image(path)))
    shades = np.arange(3 * 255 + 1) / 3  # each is judged once, and not each pixel
    if described.mode == "raw":
        occupancy = np.where(shades <= 100, shades / 100, np.nan)
    else:
        occupancy = shades / 255 if described.negate else 1 - shades / 255
    occupied = occupancy > described.occupied_thresh
    free = (occupancy < described.free_thresh) & ~occupied
    counts = np.bincount(sums[opaque], minlength=len(shades))
    if described.mode != "raw" and (grey := _unknown_grey(occupancy, counts * free)) is not None:
        free &= occupancy < occupancy[grey] - _GREY_SPREAD
        sketch.notes.append(
            f"grey {shades[grey]:.0f} is read as unknown, though free_thresh = {described.free_thresh:g} "
            "would make it free."
        )
    x, y, yaw = described.origin
    step = scale * cmath.rect(described.resolution, yaw)
    sketch.backdrop = Backdrop((sums // 3).astype(np.uint8), scale * complex(x, y), step)
    shares = [counts[each].sum() / sums.size for each in (free, occupied)]
    sketch.summary = (
        f"a map of {sums.shape[1]} x {sums.shape[0]} cells of {abs(step):.3g} m: {shares[0]:.1%} free, "
        f"{shares[1]:.1%} occupied, {abs(1 - sum(shares)):.1%} unknown"
    )
    return Grid(
        np.logical_and(free[sums], opaque),
        np.logical_and(occupied[sums], opaque),
        scale * complex(x, y),
        step,
    )


def _unknown_grey(occupancy: Floats, free_counts: NDArray[np.intp]) -> int | None:
    """The one flat grey among the free shades of a map that also has white. Blurred edges have many greys."""
    greys = free_counts * (occupancy > _LIGHTEST_GREY)
    commonest = int(greys.argmax())
    flat = greys[np.abs(occupancy - occupancy[commonest]) < _GREY_SPREAD / 4].sum()
    enough = flat > greys.sum() / 2 and (flat > free_counts.sum() / 100 or np.count_nonzero(free_counts) <= 4)
    return commonest if enough and free_counts[occupancy < _LIGHTEST_GREY / 2].sum() >= 100 else None


def locate_image(path: Path) -> Path:
    name = _describe(path).image
    image = path.parent / name
    beside = path.parent / PureWindowsPath(name).name  # maps often name their maker's folder
    return beside if not os.access(image, os.R_OK) and os.access(beside, os.R_OK) else image


def _describe(path: Path) -> _Description:
    try:
        return _Description.model_validate(read_yaml(path, tuple(_Description.model_fields)))
    except ValidationError as error:
        first = error.errors()[0]
        raise TrackError(_cause(first), f"key {first['loc'][0]}") from None


def _cause(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return "a value is missing."
    (key, *index), given = error["loc"], error["input"]
    what = ("x", "y", "the yaw")[int(index[0])] if key == "origin" and index else "it"
    if not isinstance(given, str):
        return f"{error['msg'].lower()}."
    if re.fullmatch(r"[-+]?\.?nan", given, re.IGNORECASE):
        cure = (
            "Write 0, unless the map is turned."
            if what == "the yaw"
            else "Correct it, or save the map again."
        )
        return f"{what} is {given}, which is not a number (NaN). {cure}"
    return f"{what} is {given[:40]!r}; {error['msg'].lower()}."


def _read_image(path: Path) -> tuple[NDArray[np.uint16], NDArray[np.bool_]]:
    """The sum of each pixel's red, green and blue, and whether it is opaque."""
    try:
        data = io.BytesIO(read_bytes(path))
    except InputError as error:
        raise TrackError(str(error), "key image") from None
    too_large = f"{path} has more than {MAX_PIXELS:,} pixels. Crop it, or shrink it and raise `resolution`."
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(data, formats=("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF"))
        if image.width * image.height > MAX_PIXELS:
            raise TrackError(too_large)
        if image.mode.startswith("I"):  # 16 bits, which conversion would clip
            return (np.asarray(image).clip(0, 65535) * np.float32(3 / 257)).round().astype(
                np.uint16
            ), np.ones(image.size[::-1], dtype=bool)
        pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise TrackError(too_large) from None
    except (OSError, ValueError, SyntaxError):
        raise TrackError(f"{path} is damaged, or not an image. Save it as PNG or PGM.") from None
    return pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2], pixels[..., 3] == 255
