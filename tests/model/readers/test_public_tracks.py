import json

import numpy as np
import pytest

from tests.model.shapes import BIG_CAR, CAR, distances, load, refusal, wall_error
from viarace.model.readers import track_warnings


@pytest.fixture
def folder(public_data):
    return public_data / "tracks"


def test_orca_keeps_its_geometry(folder):
    track, lists = load(folder / "orca.json"), json.loads((folder / "orca.json").read_text())
    centre = np.column_stack([lists["X"], lists["Y"]])
    assert track.length == pytest.approx(17.84, abs=0.003)
    assert track.widths == pytest.approx(0.37, abs=0.001)
    assert distances(track.centre, centre).max() < 0.0005
    assert track.centre[0] == pytest.approx(centre[0], abs=1e-4)
    assert not track.clockwise
    assert wall_error(load(), track) < 0.003


def test_orca_scales_with_the_car(folder):
    track = load(folder / "orca.json", BIG_CAR, scale=4.3)
    assert track.centre == pytest.approx(4.3 * load(folder / "orca.json").centre, abs=1e-5)
    assert track_warnings(track, BIG_CAR) == []


def test_matlab(folder):
    track = load(folder / "orca_variant.mat")
    assert track.length == pytest.approx(17.84, abs=0.005)
    assert track.widths == pytest.approx(0.37, abs=0.001)


def test_norisring_needs_a_scale(folder):
    assert "track.scale = 0.023" in refusal(folder / "Norisring.csv")
    track, rows = (
        load(folder / "Norisring.csv", scale=0.03),
        np.loadtxt(folder / "Norisring.csv", delimiter=","),
    )
    assert distances(0.03 * rows[:, :2], track.centre).max() < 0.001
    assert (track.right[0], track.left[0]) == pytest.approx(0.03 * rows[0, 2:])
    assert track_warnings(track, CAR) == []


def test_oschersleben_is_the_same_as_a_map_and_as_a_table(folder):
    listed, mapped = (
        load(folder / f"Oschersleben_{name}", BIG_CAR) for name in ("centerline.csv", "map.yaml")
    )
    assert listed.widths == pytest.approx(2.2)
    assert distances(mapped.centre[::8], listed.centre).max() < 0.03
    assert mapped.widths == pytest.approx(1.97, abs=0.05)  # the walls are drawn thick
