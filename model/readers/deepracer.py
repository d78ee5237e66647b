"""DeepRacer's tracks: a NumPy array with a row of centre, inner and outer point for each waypoint."""

import io
from pathlib import Path

import numpy as np

from viarace.model.readers.columns import outline_from_columns
from viarace.model.readers.outline import MAX_NUMBER, Outline, TrackError, check_count
from viarace.model.support.text import read_bytes

_COLUMNS = ("x", "y", "x_inner", "y_inner", "x_outer", "y_outer")


def read_deepracer(path: Path, scale: float) -> Outline:
    data = io.BytesIO(read_bytes(path))
    try:
        rows = np.lib.format.read_array(data, allow_pickle=False)
    except Exception as error:  # a damaged header raises nearly any kind
        cause = "holds Python objects, which are never loaded" if "pickle" in str(error) else "is damaged"
        raise TrackError(
            f"it {cause}, or is not a NumPy file. Save an array of floats with numpy.save."
        ) from None
    if rows.ndim == 3 and rows.shape[1:] == (3, 2):
        rows = rows.reshape(-1, 6)
    if rows.ndim != 2 or len(_COLUMNS) not in rows.shape or rows.dtype.kind not in "fiu":
        raise TrackError(
            f"it is an array of {rows.dtype} with the shape {rows.shape}. A DeepRacer track has six numbers in "
            "each row: x and y of the centre, the inner wall and the outer wall."
        )
    rows = (rows if rows.shape[1] == len(_COLUMNS) else rows.T).astype(float)
    check_count(len(rows))
    if (unusable := ~(np.abs(rows) < MAX_NUMBER).all(axis=1)).any():
        raise TrackError("a value is not a usable number.", f"row {unusable.argmax() + 1}")
    return outline_from_columns(
        dict(zip(_COLUMNS, scale * rows.T, strict=True)), np.arange(len(rows)) + 1, "row"
    )
