import math

import numpy as np
import pytest
from PIL import Image

from tests import oval
from tests.model.shapes import PIXELS, map_file
from viarace.measuring.benchmark.maps import lap_scan
from viarace.model import loops
from viarace.model.field import measure_points
from viarace.planners.line.line import Line
from viarace.runtime.lab import Lab
from viarace.tools.tracks.raceline import write_raceline

RING = np.where(np.abs(np.abs(PIXELS - 1.5 - 1.2j) - 0.8) < 0.2, 254, 0)


def test_a_map_is_described_with_its_narrowest_gap(viarace, tmp_path):
    file = map_file(tmp_path, np.where(np.abs(PIXELS - 2.28 - 1.2j) < 0.11, 0, RING))
    result = viarace("track", file, "--json", "--plot", "map.png").json
    assert result["narrowest"] == pytest.approx({"x": 2.445, "y": 1.2, "width": 0.11}, abs=0.03)
    assert any("gap of only" in warning for warning in result["warnings"])
    assert "300 x 260 cells" in result["read_as"]
    assert result["notes"] == ["spots in the lane, taken as obstacles: 1."]
    assert Image.open("map.png").width > 500


def test_a_refused_map_is_drawn_with_the_place(viarace, tmp_path):
    file = map_file(tmp_path, np.where(np.abs(PIXELS - 2.3 - 1.2j) < 0.17, 0, RING))
    result = viarace("track", file, "--plot", "map.png")
    assert result.status == 2
    assert "narrower than the car" in " ".join(result.err.split())
    red, green = np.asarray(Image.open("map.png"), dtype=int).T[:2]
    assert (red - green > 150).sum() > 200


@pytest.mark.parametrize("north", [False, True])
def test_the_exported_line_of_a_circle(tmp_path, north):
    """Radius 2 m, counter-clockwise from the x axis at 5 m/s, and sliding."""
    angles = np.linspace(0, math.tau, 101)
    states = np.column_stack(
        np.broadcast_arrays(2 * np.cos(angles), 2 * np.sin(angles), angles + 2.2, 4, -3, 2.5)
    )
    write_raceline(Line(angles / 2.5, states, states[:, :2]), 0.2, north, tmp_path / "line.csv")
    header = (tmp_path / "line.csv").read_text().splitlines()[2]
    assert header == "# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"
    rows = np.loadtxt(tmp_path / "line.csv", delimiter=";", skiprows=3)
    turned = np.exp(0.5j * rows[:, 0])
    assert loops.as_points(rows[:, 1:3]) == pytest.approx(2 * turned, abs=0.01)
    assert np.exp(1j * rows[:, 3]) == pytest.approx(turned * (1 if north else 1j), abs=0.01)
    assert rows[:, 4:] == pytest.approx(np.tile([0.5, 5, 0], (len(rows), 1)), abs=0.001)
    assert (rows[-1, 1:] == rows[0, 1:]).all()


def test_a_roughened_map_is_lapped_cleanly():
    """With a quick servo and no load transfer, so that the map is what is tested."""
    car = {"car.preset": "f1tenth", "car.steer_rate": 100.0, "car.cg_height": 0.0, "car.cm2": 1.78}
    assert lap_scan(Lab().changed(car, "the tests"), 1) == "clean"


def test_the_exported_line_begins_at_the_start_and_keeps_off_the_walls(viarace):
    assert viarace("track", "oval", "--line", "line.csv").status == 0
    rows = np.loadtxt("line.csv", delimiter=";")
    clearances, stations = measure_points(oval.course().field, rows[:-1, 1:3].copy())
    assert clearances.min() > oval.course().contact_clearance
    assert stations[0] < 0.1
    assert (np.diff(stations[:-3]) > 0).all()
