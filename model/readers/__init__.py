"""Track files of every kind, read into a Track."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from viarace.model.car import Car
from viarace.model.obstacles import Obstacle
from viarace.model.readers.advice import track_warnings
from viarace.model.readers.building import build_track
from viarace.model.readers.cones.lists import (
    SIDES,
    YAML_LISTS,
    Cones,
    is_cone_table,
    read_cone_lists,
    read_cone_table,
)
from viarace.model.readers.csv_file import read_csv, write_csv
from viarace.model.readers.deepracer import read_deepracer
from viarace.model.readers.mpcc import read_json, read_matlab
from viarace.model.readers.outline import MAX_NUMBER, Outline, Place, TrackError, naming
from viarace.model.readers.pieces import is_pieces, read_pieces
from viarace.model.readers.route import follow_route
from viarace.model.readers.sketch import Sketch
from viarace.model.readers.survey import read_survey
from viarace.model.state import Floats
from viarace.model.support.settings import NonNegative, Number, Positive, Section, UserPath
from viarace.model.support.text import read_text, read_toml
from viarace.model.track import Track

__all__ = ["BUILT_IN_TRACKS", "TrackSettings", "load_track", "map_image", "track_warnings", "write_csv"]

PositionReader = Callable[[Path], Floats]

_BUILT_IN = Path(__file__).parents[1] / "tracks"
BUILT_IN_TRACKS = {path.stem: path for path in sorted(_BUILT_IN.glob("*.track"))}
_YAML_SUFFIXES = (".yaml", ".yml")
_Coordinate = Annotated[Number, Field(gt=-MAX_NUMBER, lt=MAX_NUMBER)]


class TrackSettings(Section):
    file: UserPath | None = None
    scale: Positive = 1.0
    reverse: bool = False
    obstacles: tuple[Obstacle, ...] = ()
    start: Annotated[tuple[_Coordinate, ...], Field(min_length=2, max_length=3)] | None = None
    via: Annotated[tuple[tuple[_Coordinate, _Coordinate], ...], Field(max_length=100)] = ()
    speck_size: NonNegative | None = None

    @field_validator("obstacles", mode="before")
    @classmethod
    def _read_layout(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        layouts = {path.stem: path for path in (_BUILT_IN / "obstacles").glob("*.toml")}
        if given not in layouts:
            raise ValueError(
                f"give a list of obstacles, or a built-in layout: {' or '.join(sorted(layouts))}"
            )
        return read_toml(layouts[given])["track"]["obstacles"]


def load_track(
    settings: TrackSettings,
    car: Car,
    read_positions: PositionReader | None = None,
    sketch: Sketch | None = None,
) -> Track:
    """`read_positions` gives the car's (n, 2) positions in a recording, for a track that is a survey.

    `sketch` is filled in with how the file was read, even if it is then refused.
    """
    path, sketch = _locate(settings.file), sketch or Sketch()
    with naming(path):
        try:
            if not 1 / MAX_NUMBER < settings.scale < MAX_NUMBER:
                raise TrackError(f"track.scale = {settings.scale} leaves no usable track.")
            outline = _read(path, settings, car, read_positions, sketch)
            track = build_track(outline, car, settings.scale, path.stem)
            track = follow_route(track, settings.start, [complex(*point) for point in settings.via])
        except TrackError as error:
            sketch.fault = error.where.point if isinstance(error.where, Place) else None
            raise
        finally:
            for note in sketch.notes:
                logging.getLogger(__name__).warning("%s: %s", path, note)
    track = replace(track, obstacles=settings.obstacles + track.obstacles)
    return track.reversed() if settings.reverse else track


def map_image(file: Path | None) -> Path | None:
    """The image that a track file names, if it is a ROS map."""
    if file is None or file.suffix.lower() not in _YAML_SUFFIXES:
        return None
    from viarace.model.readers.maps.ros_map import locate_image  # imports Pillow and YAML, which are slow

    with naming(file):
        return None if _read_cone_yaml(file, 1.0) else locate_image(file)


def _locate(file: Path | None) -> Path:
    if file is None:
        return BUILT_IN_TRACKS["orca"]
    if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises where a folder is closed to us)
        return file
    if str(file).lower() in BUILT_IN_TRACKS:
        return BUILT_IN_TRACKS[str(file).lower()]
    if not file.suffix and not os.path.lexists(file):
        with naming(file):
            raise TrackError(f"there is no such file. The built-in tracks are {', '.join(BUILT_IN_TRACKS)}.")
    return file


def _read(
    path: Path, settings: TrackSettings, car: Car, read_positions: PositionReader | None, sketch: Sketch
) -> Outline:
    suffix, scale = path.suffix.lower(), settings.scale
    if suffix == ".mcap":
        if read_positions is None:
            raise TrackError(
                "a recording cannot serve as the track here. Convert it to CSV with `viarace track`."
            )
        return read_survey(read_positions(path), car, scale)
    if suffix in _YAML_SUFFIXES:
        if cones := _read_cone_yaml(path, scale):
            return _between_cones(cones, sketch)
        from viarace.model.readers.maps.occupancy import read_map  # imports SciPy and Pillow, which are slow

        points = [complex(*point[:2]) for point in (settings.start, *settings.via) if point]
        return read_map(path, scale, car, points, settings.speck_size, sketch)
    if suffix == ".npy":
        return read_deepracer(path, scale)
    if suffix in (".png", ".pgm"):
        raise TrackError("an image has no scale. Name the map's YAML file instead.")
    if suffix == ".mat":
        return read_matlab(path, scale)
    text = read_text(path)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_json(text, scale)
    if suffix == ".track" or (suffix != ".csv" and is_pieces(text)):
        return read_pieces(text, scale)
    if is_cone_table(text):
        return _between_cones(read_cone_table(text, scale), sketch)
    return read_csv(text, scale)


def _read_cone_yaml(path: Path, scale: float) -> Cones | None:
    """None if it lists no cones."""
    from viarace.model.readers.cones.numbered import read_numbered  # imports YAML, which is slow
    from viarace.model.readers.yaml_file import read_yaml

    if "image" in (values := read_yaml(path, (*YAML_LISTS, *SIDES.values()))):
        return None
    return read_cone_lists(values, scale) or read_numbered(path, values, scale)


def _between_cones(cones: Cones, sketch: Sketch) -> Outline:
    from viarace.model.readers.cones.lane import between_cones  # imports SciPy, which is slow

    return between_cones(cones, sketch)
