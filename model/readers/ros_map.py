"""The YAML and the image of a ROS map, read as map_server reads them."""

import cmath
import io
import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image
from pydantic import BaseModel, Field, ValidationError

from model.loops import Points
from model.readers.cells import plain
from model.readers.outline import MAX_NUMBER, TrackError
from model.support.errors import InputError
from model.support.text import read_bytes, read_text

MAX_PIXELS = 30_000_000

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

    def place(self, pixels: Points) -> Points:
        """Column + i row, in metres."""
        return self.corner + (pixels + 0.5 + 0.5j) * self.step


def read_grid(path: Path, scale: float) -> Grid:
    described = _describe(path)
    shade, opaque = _read_image(locate_image(path))
    if described.mode == "raw":
        occupancy, opaque = shade / 100, opaque & (shade <= 100)
    else:
        occupancy = shade / 255 if described.negate else 1 - shade / 255
    free, occupied = occupancy < described.free_thresh, occupancy > described.occupied_thresh
    x, y, yaw = described.origin
    step = scale * cmath.rect(described.resolution, yaw)
    return Grid((free & ~occupied & opaque)[::-1], (occupied & opaque)[::-1], scale * complex(x, y), step)


def locate_image(path: Path) -> Path:
    name = _describe(path).image
    image = path.parent / name
    beside = path.parent / PureWindowsPath(name).name  # maps often name their maker's folder
    return beside if not os.access(image, os.R_OK) and os.access(beside, os.R_OK) else image


def _describe(path: Path) -> _Description:
    text = read_text(path).expandtabs(2).replace("\xa0", " ")
    for key in _Description.model_fields:
        if len(re.findall(rf"^{key} *:", text, re.MULTILINE | re.IGNORECASE)) > 1:
            raise TrackError("it is given twice. Remove one.", f"key {key}")
    try:
        # Every value as text, for pydantic to convert: YAML's own rules read an image `no` as false.
        values: Any = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", "it cannot be parsed")
        raise TrackError(f"it is not valid YAML: {cause}.", f"line {mark.line + 1}" if mark else "") from None
    if not isinstance(values, dict):
        raise TrackError("it is not a ROS map, with the keys image, resolution and origin.")
    try:
        return _Description.model_validate({plain(key).lower(): value for key, value in values.items()})
    except ValidationError as error:
        first = error.errors()[0]
        cause = "a value is missing" if first["type"] == "missing" else first["msg"].lower()
        raise TrackError(f"{cause}.", f"key {first['loc'][0]}") from None


def _read_image(path: Path) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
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
            return np.asarray(image, dtype=np.float32) / np.float32(257), np.ones(
                image.size[::-1], dtype=bool
            )
        pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise TrackError(too_large) from None
    except (OSError, ValueError, SyntaxError):
        raise TrackError(f"{path} is damaged, or not an image. Save it as PNG or PGM.") from None
    return pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3] == 255
