import numpy as np
import pytest
import yaml
from PIL import Image

from model.readers import ros_map
from tests.model.shapes import load, refusal, save

# Pixel centres from the bottom left corner; the image's first row is its top.
PIXELS = 0.01 * (np.arange(300) + 0.5 + 1j * (np.arange(260)[::-1, None] + 0.5))
MIDDLE = 1.6 + 1.2j
RADII = np.abs(PIXELS - MIDDLE)
LANE = (RADII > 0.6) & (RADII < 1.0)
MAPPED = np.where(LANE, 254, np.where((RADII > 0.57) & (RADII < 1.03), 0, 205))
DRAWN = np.where(MAPPED == 0, 0, 255)


def map_file(folder, shades, **keys):
    Image.fromarray(shades.astype(np.uint8)).save(folder / "lab.pgm")
    usual = {"image": "lab.pgm", "resolution": 0.01, "origin": [0, 0, 0], "negate": 0}
    return save(folder, yaml.dump(usual | {"occupied_thresh": 0.65, "free_thresh": 0.196} | keys), "lab.yaml")


@pytest.mark.parametrize(
    ("shades", "keys", "middle"),
    [
        (MAPPED, {}, MIDDLE),
        (DRAWN, {"image": "C:\\maps\\lab.pgm"}, MIDDLE),
        (255 - MAPPED, {"negate": 1}, MIDDLE),
        (np.where(LANE, 180, 0), {"free_thresh": 0.4}, MIDDLE),
        (np.where(LANE, 0, 255), {"mode": "raw"}, MIDDLE),
        (MAPPED, {"origin": [2, -1, 0.7]}, 2 - 1j + MIDDLE * np.exp(0.7j)),
    ],
)
def test_a_map_gives_its_ring(tmp_path, shades, keys, middle):
    track = load(map_file(tmp_path, shades, **keys))
    for wall, radius in zip(track.walls, (0.6, 1.0), strict=True):
        assert np.abs(wall @ [1, 1j] - middle) == pytest.approx(radius, abs=0.004)
    assert np.hypot(*track.centre[0]) == pytest.approx(abs(middle) - 0.8, abs=0.005)
    assert track.obstacles == ()


def test_occupied_spots_become_obstacles_and_unknown_specks_do_not(tmp_path, caplog):
    shades = np.where(np.abs(PIXELS - MIDDLE - 0.8) < 0.04, 0, MAPPED)
    shades[np.abs(PIXELS - MIDDLE + 0.8) < 0.02] = 205
    (obstacle,) = load(map_file(tmp_path, shades), scale=2.0).obstacles
    assert (obstacle.x, obstacle.y, obstacle.length) == pytest.approx((4.8, 2.4, 0.16), abs=0.01)
    assert "obstacles" in caplog.text


def test_the_origin_chooses_between_rings(tmp_path):
    shades = np.where((RADII > 0.2) & (RADII < 0.5), 254, MAPPED)
    assert "2 rings" in refusal(map_file(tmp_path, shades))
    assert load(map_file(tmp_path, shades, origin=[-1.95, -1.2, 0])).widths == pytest.approx(0.3, abs=0.006)


@pytest.mark.parametrize(
    ("shades", "keys", "words"),
    [
        (np.where(np.abs(PIXELS - MIDDLE - 1) < 0.06, 255, DRAWN), {}, "no closed ring"),
        (np.where(np.abs(PIXELS - MIDDLE - 0.6) < 0.06, 255, DRAWN), {}, "gap in the inner wall"),
        (np.where(np.abs(PIXELS - MIDDLE - 0.8) < 0.3, 0, MAPPED), {}, "no closed ring"),
        (MAPPED, {"resolution": -1}, "key resolution"),
        (MAPPED, {"origin": [0, 0]}, "key origin: a value is missing"),
        (MAPPED, {"image": "lab.yaml"}, "not an image"),
        (MAPPED, {"image": "absent.png"}, "absent.png: there is no such file"),
    ],
)
def test_a_faulty_map_is_refused(tmp_path, shades, keys, words):
    assert words in refusal(map_file(tmp_path, shades, **keys))


def test_an_image_alone_or_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ros_map, "MAX_PIXELS", 1000)
    assert "more than 1,000 pixels" in refusal(map_file(tmp_path, MAPPED))
    assert "YAML" in refusal(tmp_path / "lab.pgm")
