import numpy as np
import pytest

from tests.model.shapes import PIXELS, load, map_file, refusal
from viarace.model.readers.maps import ros_map

MIDDLE = 1.6 + 1.2j
RADII = np.abs(PIXELS - MIDDLE)
LANE = (RADII > 0.6) & (RADII < 1.0)
MAPPED = np.where(LANE, 254, np.where((RADII > 0.57) & (RADII < 1.03), 0, 205))
DRAWN = np.where(MAPPED == 0, 0, 255)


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


@pytest.mark.parametrize(("grey", "free_thresh"), [(205, 0.25), (128, 0.6)])
def test_unknown_grey_is_not_free_whatever_the_threshold(tmp_path, caplog, grey, free_thresh):
    shades = np.where(LANE, 254, np.where(np.abs(RADII - 0.59) < 0.02, 0, grey))
    assert load(map_file(tmp_path, shades, free_thresh=free_thresh)).widths == pytest.approx(0.4, abs=0.006)
    assert f"grey {grey} is read as unknown" in caplog.text


def test_spots_become_obstacles_and_specks_are_counted(tmp_path, caplog):
    shades = np.where(np.abs(PIXELS - MIDDLE - 0.8) < 0.04, 0, MAPPED)
    shades[np.abs(PIXELS - MIDDLE + 0.8) < 0.05] = 205
    specks = (np.abs(RADII - 0.8) < 0.15) & (np.abs(PIXELS.real - MIDDLE.real) < 0.6)
    specks &= (np.indices(specks.shape) % 6 == 0).all(axis=0)
    shades[specks] = 0
    file = map_file(tmp_path, shades)
    unknown, box = sorted(load(file, scale=2.0).obstacles, key=lambda obstacle: obstacle.x)
    assert (box.x, box.y, box.length, unknown.x) == pytest.approx((4.8, 2.4, 0.16, 1.6), abs=0.012)
    assert specks.sum() > 100
    assert f"ignored: {specks.sum()}," in caplog.text
    assert len(load(file, scale=2.0, speck_size=0).obstacles) == specks.sum() + 2


def test_the_origin_or_the_user_chooses_between_rings(tmp_path, caplog):
    shades = np.where((RADII > 0.2) & (RADII < 0.5), 254, MAPPED)
    assert load(map_file(tmp_path, shades)).widths == pytest.approx(0.4, abs=0.006)
    assert "more than one circuit" in caplog.text
    assert load(map_file(tmp_path, shades), start=(1.95, 1.2)).widths == pytest.approx(0.3, abs=0.006)
    assert load(map_file(tmp_path, shades, origin=[-1.95, -1.2, 0])).widths == pytest.approx(0.3, abs=0.006)


@pytest.mark.parametrize("radius", [0.6, 1.0])
@pytest.mark.parametrize("gap", [0.02, 0.1])
def test_a_gap_in_a_drawn_wall_does_not_move_the_lane(tmp_path, radius, gap):
    track = load(
        map_file(tmp_path, np.where(np.abs(PIXELS - MIDDLE - radius - 0.015j) < gap + 0.02, 255, DRAWN))
    )
    assert np.abs(track.centre @ [1, 1j] - MIDDLE) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("shades", "keys", "words"),
    [
        (np.where(np.abs(PIXELS - MIDDLE - 0.8) < 0.3, 0, DRAWN), {}, "no closed ring"),
        (np.where(np.abs(PIXELS - MIDDLE - 0.6) < 0.37, 0, MAPPED), {}, "at (2.58, 1."),
        (np.where(RADII < 1, 254, 0), {}, "no closed ring"),
        (0 * MAPPED, {}, "no free cells"),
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


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"origin": [0, 0, "-nan"]}, "key origin: the yaw is -nan, which is not a number (NaN). Write 0"),
        ({"origin": [".NaN", 0, 0]}, "key origin: x is .NaN, which is not a number"),
        ({"free_thresh": "nan"}, "key free_thresh: it is nan, which is not a number"),
        ({"resolution": "inf"}, "key resolution: it is 'inf'"),
    ],
)
def test_a_value_that_is_no_number_is_named(tmp_path, keys, cause):
    assert cause in refusal(map_file(tmp_path, MAPPED, **keys))
