"""MPCC's track files: JSON lists, or a MATLAB struct."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from viarace.model.readers.cells import heading
from viarace.model.readers.columns import outline_from_columns
from viarace.model.readers.outline import MAX_NUMBER, Outline, TrackError, check_count
from viarace.model.state import Floats
from viarace.model.support.text import read_bytes

_MATLAB_FIELDS = {"center": "", "centre": "", "inner": "_inner", "outer": "_outer"}


def read_json(text: str, scale: float) -> Outline:
    try:
        # As pairs, so that a key that is given twice shows.
        document = json.loads(text, object_pairs_hook=tuple, parse_int=float)
    except json.JSONDecodeError as error:
        raise TrackError(
            f"it is not valid JSON: {error.msg}.", f"line {error.lineno}, column {error.colno}"
        ) from None
    except RecursionError:
        document = None
    if not isinstance(document, tuple):
        raise TrackError("it should be one JSON object with the lists X, Y, X_i, Y_i, X_o and Y_o.")
    columns = {}
    for key, values in document:
        if name := heading(key):
            if name.role in columns:
                raise TrackError(f"{key} is given twice. Remove one.")
            columns[name.role] = _numbers(key, values) * name.unit * scale
    return _outline(columns)


def read_matlab(path: Path, scale: float) -> Outline:
    from scipy.io import loadmat  # slow to import

    data = io.BytesIO(read_bytes(path))
    try:
        variables = loadmat(data, simplify_cells=True)
    except Exception:  # a damaged file raises nearly any kind
        raise TrackError(
            "it is damaged, or not a MATLAB file before version 7.3. Save it with -v7."
        ) from None
    structs = {name: each for name, each in {"": variables, **variables}.items() if isinstance(each, dict)}
    tracks = [name for name, struct in structs.items() if {"inner", "outer"} <= set(struct)]
    if len(tracks) != 1:
        found = f"several ({', '.join(tracks)})" if tracks else "none"
        raise TrackError(
            f"it should hold one struct with the fields center, inner and outer, but has {found}."
        )
    columns = {}
    for field, values in structs[tracks[0]].items():
        if field in _MATLAB_FIELDS:
            if np.ndim(values) != 2 or 2 not in np.shape(values):
                raise TrackError(f"{field} should be a 2 x n matrix of x and y.")
            for axis, row in zip("xy", values if len(values) == 2 else values.T, strict=True):
                columns[axis + _MATLAB_FIELDS[field]] = _numbers(field, row.tolist()) * scale
    return _outline(columns)


def _numbers(name: str, values: Any) -> Floats:
    if not isinstance(values, list):
        raise TrackError(f"{name} should be a list of numbers.")
    check_count(len(values))
    for index, value in enumerate(values, 1):
        if type(value) not in (int, float) or not abs(value) < MAX_NUMBER:
            shown = json.dumps(value, default=str)[:40]
            raise TrackError(f"{name} is {shown}, which is not a usable number.", f"point {index}")
    return np.array(values, dtype=float)


def _outline(columns: dict[str, Floats]) -> Outline:
    return outline_from_columns(columns, np.arange(max(map(len, columns.values()), default=0)) + 1, "point")
