"""Made-up tracks, files that hold them, and slow but obvious measures of the result."""

import numpy as np
import pytest
import yaml
from PIL import Image

from viarace.model.car import Car
from viarace.model.loops import as_points
from viarace.model.readers import TrackSettings, load_track
from viarace.model.support.errors import InputError

CAR = Car()
BIG_CAR = Car(lf=0.029 * 4.3, lr=0.033 * 4.3, length=0.43, width=0.215)
HEADER = "x_m,y_m,w_tr_right_m,w_tr_left_m"
# Pixel centres from the bottom left corner; the image's first row is its top.
PIXELS = 0.01 * (np.arange(300) + 0.5 + 1j * (np.arange(260)[::-1, None] + 0.5))


def load(file=None, car=CAR, **settings):
    return load_track(TrackSettings(file=file, **settings), car)


def refusal(file, **settings):
    with pytest.raises(InputError) as caught:
        load(file, **settings)
    assert file.name in str(caught.value)
    return str(caught.value)


def save(folder, text, name="lab.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def map_file(folder, shades, **keys):
    Image.fromarray(shades.astype(np.uint8)).save(folder / "lab.pgm")
    usual = {"image": "lab.pgm", "resolution": 0.01, "origin": [0, 0, 0], "negate": 0}
    return save(folder, yaml.dump(usual | {"occupied_thresh": 0.65, "free_thresh": 0.196} | keys), "lab.yaml")


def table(points, right=0.185, left=0.185):
    rows = np.column_stack(np.broadcast_arrays(points.real, points.imag, right, left))
    return HEADER + "\n" + "".join(",".join(f"{value:.5f}" for value in row) + "\n" for row in rows)


def ellipse(count=40, long=1.5, short=1.0):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return long * np.cos(angles) + 1j * short * np.sin(angles)


def jitter(points, deviation, random):
    return points + random.normal(0, deviation, (len(points), 2)) @ [1, 1j]


def distances(points, loop):
    """From each point to the closed line."""
    points, loop = (as_points(each) if each.ndim == 2 else each for each in (points, loop))
    steps, result = np.roll(loop, -1) - loop, []
    for batch in np.array_split(points, len(points) // 32 + 1):
        offsets = batch[:, None] - loop
        shares = np.clip((offsets * steps.conj()).real / (np.abs(steps) ** 2 + 1e-30), 0, 1)
        result.append(np.abs(offsets - shares * steps).min(axis=1))
    return np.concatenate(result)


def wall_error(track, true):
    return max(
        max(distances(one[::3], other).max(), distances(other[::3], one).max())
        for one, other in zip(track.walls, true.walls, strict=True)
    )
