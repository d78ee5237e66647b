import cmath
import io
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.rehearsal import Rehearsal, until
from viarace.model.state import State
from viarace.runtime.lab import make_lab
from viarace.tools.calibration.pairs import read_pairs

ORIGIN = {"x": 0.5, "y": -1.2, "heading": 1.0}
KNOWN = np.array([[-0.84, 1.09], [1.25, 0.4], [0.3, -1.45], [-0.9, -1.1]])
_SEEN = (KNOWN @ [1, 1j] - complex(0.5, -1.2)) * cmath.rect(1, -1.0)
PAIRS = np.column_stack([KNOWN, _SEEN.real, _SEEN.imag]).round(5)


def saved(rows, header="x,y,seen_x,seen_y", separator=",", decimal=".", encoding="utf-8"):
    lines = [separator.join(f"{value:g}".replace(".", decimal) for value in row) for row in rows]
    Path("points.csv").write_bytes("\r\n".join([header, *lines, ""]).encode(encoding))
    return Path("points.csv")


@pytest.mark.parametrize(
    "how",
    [
        {"rows": PAIRS},
        {"rows": PAIRS, "header": "Mesure du matin\r\nx;y;seen_x;seen_y", "separator": ";", "decimal": ","},
        {"rows": PAIRS, "header": "X\tY\tSeen X\tSeen Y", "separator": "\t", "encoding": "utf-16"},
        {"rows": PAIRS * [1e3, 1e3, 1, 1], "header": "x (mm),y (mm),seenX,seenY", "encoding": "utf-8-sig"},
        {"rows": PAIRS[:, ::-1], "header": "seen_y,seen_x,y,x"},
    ],
)
def test_pairs_as_people_save_them_give_a_section_for_lab_toml(viarace, how):
    result = viarace("calibrate", saved(**how))
    assert result.status == 0
    lab = make_lab(tomllib.loads(result.out[result.out.index("# For lab.toml") :]), "the output")
    assert dict(lab.camera.origin) == pytest.approx(ORIGIN, abs=1e-4)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"rows": PAIRS, "header": ""}, "name its columns"),
        ({"rows": PAIRS, "header": "x,y,u,v"}, "name its columns"),
        ({"rows": PAIRS[:2]}, "fewer than three rows"),
        ({"rows": [*PAIRS, PAIRS[0, :3]]}, "line 6: seen_y is missing"),
        ({"rows": PAIRS * [1, 1, 1e3, 1e3]}, "in metres"),
        ({"rows": PAIRS * [1, 1, 1, -1]}, "mirror image"),
        ({"rows": KNOWN, "header": "x,y"}, "name a camera"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(viarace, how, cause):
    result = viarace("calibrate", saved(**how))
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_a_careless_point_fails_and_is_named(viarace):
    rows = PAIRS.copy()
    rows[1, 2] += 0.04
    result = viarace("calibrate", saved(rows), "--json")
    assert result.status == 1
    assert "(1.25, 0.4)" in result.err
    assert 0.02 < result.json["worst"] < 0.04


def test_pixels(viarace):
    pytest.importorskip("cv2")
    from tests.drivers.cameras.studio import GRID, SIZE, pixels_of, table

    file = saved(np.hstack([table(GRID), pixels_of(GRID)]), "x,y,seen_x (px),seen_y (px)")
    result = viarace("calibrate", file, "--size", *SIZE, "--json")
    assert result.json["worst"] < 0.002
    assert make_lab(result.json["settings"], "the output").camera.vision.calibration.size == SIZE


def test_a_marker_is_found_in_the_image(tmp_path):
    cv2 = pytest.importorskip("cv2")
    from tests.drivers.cameras.studio import Scene, pixels_of
    from viarace.tools.calibration.samples import ImageSampler

    scene, file = Scene(np.random.default_rng(0)), tmp_path / "still.png"
    scene.marker(0.4 - 0.7j)
    cv2.imwrite(str(file), scene.image())
    sampler = ImageSampler(make_lab({"camera": {"url": f"opencv://{file}"}}, "the test").camera)
    assert sampler.measure() == pytest.approx(pixels_of(np.array([0.4 - 0.7j]))[0], abs=0.3)


class Hand(io.StringIO):
    """Puts the car down before each answer."""

    def __init__(self, car, answers):
        super().__init__()
        self._simulator, self._answers = car.simulator, iter(answers)

    def readline(self):
        place, answer = next(self._answers, (KNOWN[0], ""))
        self._simulator.hand = lambda _: (*place, 0.3)
        until(lambda: self._simulator.state == State(*place, 0.3))
        return answer


@pytest.mark.parametrize("listed", [True, False])
def test_points_are_visited_with_the_car(viarace, monkeypatch, listed):
    typed = ["-0.84 1.09\n", "(1.25, 0.4)\n", "0,3; -1,45\n", "here\n"]
    answers = zip(KNOWN.tolist(), ["\n", "\n", "\n", "s\n"] if listed else typed, strict=True)
    file = [saved(KNOWN, "x,y")] if listed else []
    with Rehearsal(**{"camera.origin": ORIGIN}) as car:
        monkeypatch.setattr("sys.stdin", Hand(car, answers))
        result = viarace("calibrate", *file, "--json", "--set", "camera.origin.x=9", *car.options)
    assert result.json["settings"]["camera"]["origin"] == pytest.approx(ORIGIN, abs=0.002)
    assert ("not two numbers" in result.err) != listed

    Path("kept.csv").write_text(result.err[result.err.index("x,y,seen_x") :])
    assert np.hstack(read_pairs(Path("kept.csv"))) == pytest.approx(PAIRS[:3], abs=0.002)
