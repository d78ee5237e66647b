"""Track files of every kind, read into a Track."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pydantic import field_validator

from model.car import Car
from model.obstacles import Obstacle
from model.readers.advice import track_warnings
from model.readers.building import build_track
from model.readers.csv_file import read_csv, write_csv
from model.readers.mpcc import read_json, read_matlab
from model.readers.outline import MAX_NUMBER, Outline, TrackError, naming
from model.readers.pieces import is_pieces, read_pieces
from model.readers.survey import read_survey
from model.state import Floats
from model.support.settings import Positive, Section, UserPath
from model.support.text import read_text, read_toml
from model.track import Track

__all__ = ["BUILT_IN_TRACKS", "TrackSettings", "load_track", "map_image", "track_warnings", "write_csv"]

PositionReader = Callable[[Path], Floats]

_BUILT_IN = Path(__file__).parents[1] / "tracks"
BUILT_IN_TRACKS = {path.stem: path for path in sorted(_BUILT_IN.glob("*.track"))}
_MAP_SUFFIXES = (".yaml", ".yml")


class TrackSettings(Section):
    file: UserPath | None = None
    scale: Positive = 1.0
    reverse: bool = False
    obstacles: tuple[Obstacle, ...] = ()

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


def load_track(settings: TrackSettings, car: Car, read_positions: PositionReader | None = None) -> Track:
    """`read_positions` gives the car's (n, 2) positions in a recording, for a track that is a survey."""
    path = _locate(settings.file)
    with naming(path):
        if not 1 / MAX_NUMBER < settings.scale < MAX_NUMBER:
            raise TrackError(f"track.scale = {settings.scale} leaves no usable track.")
        track = build_track(_read(path, settings.scale, car, read_positions), car, settings.scale, path.stem)
    track = replace(track, obstacles=settings.obstacles + track.obstacles)
    return track.reversed() if settings.reverse else track


def map_image(file: Path | None) -> Path | None:
    """The image that a track file names, if it is a ROS map."""
    if file is None or file.suffix.lower() not in _MAP_SUFFIXES:
        return None
    from model.readers.ros_map import locate_image  # imports Pillow and YAML, which are slow

    with naming(file):
        return locate_image(file)


def _locate(file: Path | None) -> Path:
    if file is None:
        return BUILT_IN_TRACKS["orca"]
    if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises where a folder is closed to us)
        return file
    if str(file).lower() in BUILT_IN_TRACKS:
        return BUILT_IN_TRACKS[str(file).lower()]
    if not file.suffix and not os.path.lexists(file):
        with naming(file):
            raise TrackError(
                f"there is no such file. The built-in tracks are {' and '.join(BUILT_IN_TRACKS)}."
            )
    return file


def _read(path: Path, scale: float, car: Car, read_positions: PositionReader | None) -> Outline:
    suffix = path.suffix.lower()
    if suffix == ".mcap":
        if read_positions is None:
            raise TrackError(
                "a recording cannot serve as the track here. Convert it to CSV with `viarace track`."
            )
        return read_survey(read_positions(path), car, scale)
    if suffix in _MAP_SUFFIXES:
        from model.readers.occupancy import read_map  # imports SciPy, Pillow and YAML, which are slow

        return read_map(path, scale)
    if suffix in (".png", ".pgm"):
        raise TrackError("an image has no scale. Name the map's YAML file instead.")
    if suffix == ".mat":
        return read_matlab(path, scale)
    text = read_text(path)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_json(text, scale)
    if suffix == ".track" or (suffix != ".csv" and is_pieces(text)):
        return read_pieces(text, scale)
    return read_csv(text, scale)
