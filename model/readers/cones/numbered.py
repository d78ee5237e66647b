"""Cone maps in two YAML files: one from each cone's id to its place, and one that lists each side's ids."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from viarace.model.readers.cells import plain
from viarace.model.readers.cones.lists import SIDES, Cones, read_point
from viarace.model.readers.outline import TrackError, naming
from viarace.model.readers.yaml_file import read_yaml

_MAP, _BOUNDARIES = "cone_map", "boundaries"


def read_numbered(path: Path, values: dict[str, Any], scale: float) -> Cones | None:
    """`values` are those of either file; None if they are neither's. Cones on no side are left out."""
    if _lists_sides(values):
        map_file = _companion(path, _BOUNDARIES, _MAP, "only the ids of the cones on each side")
        with naming(map_file):
            places = _places(read_yaml(map_file, ()))
        return _sided(values, places, map_file, scale)
    if not values or sum(key.isdecimal() for key in values) <= len(values) / 2:
        return None
    places = _places(values)
    boundaries = _companion(path, _MAP, _BOUNDARIES, "cones by their ids, but not which side each is on")
    with naming(boundaries):
        return _sided(read_yaml(boundaries, tuple(SIDES.values())), places, path, scale)


def _lists_sides(values: dict[str, Any]) -> bool:
    return any(side in values for side in SIDES.values())


def _companion(path: Path, own: str, other: str, holds: str) -> Path:
    name, renamed = re.subn(own, other, path.name, count=1, flags=re.IGNORECASE)
    if not renamed:
        raise TrackError(
            f"it lists {holds}. Name the two files {_MAP}_N.yaml, from each id to [x, y], "
            f"and {_BOUNDARIES}_N.yaml, whose lists left and right hold ids."
        )
    for suffix in (path.suffix, ".yaml", ".yml"):
        if os.path.lexists(companion := path.with_name(name).with_suffix(suffix)):
            return companion
    raise TrackError(f"it lists {holds}. Put {name} beside it.")


def _places(values: dict[str, Any]) -> dict[str, complex]:
    return {key: read_point(entry, f"cone {key}", 2) for key, entry in values.items() if key.isdecimal()}


def _sided(values: dict[str, Any], places: dict[str, complex], map_file: Path, scale: float) -> Cones:
    found = {}
    for colour, side in SIDES.items():
        ids = values.get(side)
        if not (isinstance(ids, list) and all(isinstance(each, str) for each in ids)):
            raise TrackError("it should be a list of the cones' ids.", f"key {side}")
        if unknown := [each for each in ids if plain(each) not in places]:
            raise TrackError(f"{map_file.name} has no cone {unknown[0][:40]!r}.", f"key {side}")
        found[colour] = scale * np.array([places[plain(each)] for each in ids], dtype=complex)
    return Cones(found, None)
