import subprocess
import sys

import numpy as np
import pytest

from tests.model.shapes import CAR, distances, ellipse, jitter, load, refusal, save, table, wall_error
from viarace.model import loops
from viarace.model.obstacles import Obstacle
from viarace.model.readers import track_warnings, write_csv
from viarace.model.support.errors import InputError


def pieces(folder, text):
    return save(folder, text.replace("; ", "\n"), "lab.track")


def hairpins(radius):
    return f"width 0.37; straight 2; left 180 {radius}; straight 2; left 180 {radius}"


def rough_orca(seed, widest=0.08):
    true, random = load(), np.random.default_rng(seed)
    stations = np.append(0, random.uniform(0.001, widest, 20_000).cumsum())
    points = np.interp(stations[stations < true.length], true.stations[:-1], loops.as_points(true.centre))
    points = np.repeat(jitter(points, 0.002, random), random.choice([1, 1, 1, 2], len(points)))
    return np.append(points, points[0])


def test_built_in_tracks_load_by_name_unless_a_file_has_it(tmp_path):
    orca, oval = load(), load("oval")
    assert (orca.length, oval.length) == pytest.approx((17.84, 2 + np.pi), abs=0.002)
    assert (orca.clockwise, oval.clockwise, load(reverse=True).clockwise) == (False, True, True)
    assert np.diff(orca.stations) == pytest.approx(0.37 / 24, rel=0.01)
    assert load(save(tmp_path, hairpins(1).replace("; ", "\n"), "oval")).length > 10
    assert "hall, orca, oval" in refusal(tmp_path / "ovl")


def test_clean_tracks_load_without_scipy(tmp_path):
    path = save(tmp_path, table(ellipse(200)))
    code = "import sys; from viarace.model.readers import *; from viarace.model.car import Car\n"
    code += "for file in (None, sys.argv[1]): load_track(TrackSettings(file=file), Car())\n"
    code += "assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, path], check=True, timeout=60)


def test_scale_leaves_obstacles_alone():
    obstacle = Obstacle(x=1.0, y=1.0, radius=0.1)
    track = load(scale=2.0, obstacles=(obstacle,))
    assert track.centre == pytest.approx(2 * load().centre)
    assert track.widths == pytest.approx(0.74)
    assert track.obstacles == (obstacle,)


def test_pieces_change_width_over_the_next_piece(tmp_path):
    text = "width 0.1 0.3; start 1 2 90; straight 2; left 180 1; width 0.6; straight 2; left 180 1"
    track = load(pieces(tmp_path, text))
    assert track.pose_at(1) == pytest.approx((1, 3, np.pi / 2), abs=1e-4)
    assert np.interp([3, 3 + np.pi, 8], track.stations[:-1], track.left) == pytest.approx(
        [0.1, 0.2, 0.3], abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "width 0.37; straight 2; left 180 0.5; straight 2",
            "line 4: the track is an open loop.*gap of 1.000 m",
        ),
        ("width 0.37; lfet 360 1", "line 2: 'lfet'"),
        ("width 0.37; left 360", "line 2: write it as"),
        ("width 0.37; left 360 -1", "line 2: .*above zero"),
        ("left 360 1", "line 1: give a `width`"),
        ("width 0.37; left 360 1; left 360 2", "crosses itself|over itself"),
        ("width 0.37; left 360 0.15", "overlap"),
        (
            "width 0.37; straight 2; left 270 1; straight 2; right 270 1",
            r"at \(1.00, -?0.00\): .*crosses itself",
        ),
        (hairpins(0.1), "line .*overlap"),
        (hairpins(0.17), "line .*overlap"),
        ("width 0.37; left 360 1e6", "limit is 10,000 widths"),
    ],
)
def test_faulty_pieces_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(pieces(tmp_path, text))


@pytest.mark.parametrize("radius", [0.184, 0.185, 0.2])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_lanes_may_touch_and_keep_the_wall_between_them(tmp_path, radius, noise):
    centre = loops.as_points(load(pieces(tmp_path, hairpins(radius))).centre)
    track = load(save(tmp_path, table(jitter(centre, noise, np.random.default_rng(1)))))
    divider = np.linspace(0.02, 1.98, 50) + 1j * radius
    assert distances(divider, track.walls[0]).max() < 0.02


def test_a_bend_tighter_than_the_half_width_has_a_corner_for_its_wall(tmp_path):
    track = load(pieces(tmp_path, "width 0.37" + "; straight 1; left 90 0.1" * 4))
    square = 0.5 + 0.6j + 0.415 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    assert max(distances(track.walls[0], square).max(), distances(square, track.walls[0]).max()) < 0.001


@pytest.mark.parametrize(("seed", "widest"), [(0, 0.08), (1, 0.08), (2, 0.08), (3, 0.003)])
def test_a_rough_file_gives_the_same_track(tmp_path, seed, widest):
    track = load(save(tmp_path, table(rough_orca(seed, widest))))
    assert wall_error(track, load()) < 0.007
    assert np.abs(track.curvature).max() < 8
    assert track.length == pytest.approx(17.84, abs=0.03)


def test_a_coarse_oval_is_round(tmp_path):
    track = load(save(tmp_path, table(ellipse(40))))
    assert distances(track.centre, ellipse(1000)).max() < 0.001
    assert track.curvature.min() > 0.4


def test_a_straight_given_by_its_ends_stays_straight(tmp_path):
    bend = 1.5 + 0.5 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 10))
    x, y = load(save(tmp_path, table(np.concatenate([bend, -bend])))).centre.T
    assert np.abs(y[np.abs(x) < 1.5]) == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize("again", [1, 2, 30, 200])
def test_points_past_the_start_are_dropped(tmp_path, caplog, again):
    points = np.concatenate([ellipse(200), ellipse(200)[:again] + 0.001])
    assert load(save(tmp_path, table(points))).length == pytest.approx(7.933, abs=0.005)
    assert ("left out" in caplog.text) == (again > 2)


def test_our_csv_reads_back_bit_for_bit(tmp_path):
    for track in (load(), load(save(tmp_path, table(rough_orca(0), 0.15, 0.19)), reverse=True)):
        write_csv(track, tmp_path / "copy.csv")
        copy = load(tmp_path / "copy.csv")
        assert all(
            np.array_equal(getattr(copy, key), getattr(track, key)) for key in ("centre", "left", "right")
        )
    with pytest.raises(InputError, match="cannot be written"):
        write_csv(track, tmp_path / "absent" / "copy.csv")


def test_a_long_track_has_fewer_points_per_width(tmp_path):
    assert len(load(pieces(tmp_path, "width 0.37; left 360 100")).centre) == 20_000


RING = ellipse(200)
BEND = 0.5 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 20))
ONE_ROW = np.arange(200) == 50


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table(
                np.concatenate([np.linspace(-2, -0.05, 40) - 0.5j, BEND, np.linspace(-0.05, -2, 40) + 0.5j])
            ),
            "gap of 1.00 m",
        ),
        (table(np.concatenate([[-2 - 0.5j], BEND, [-2 + 0.5j]])), "gap of 1.00 m"),
        (table(RING[:180]), "line 181.*open loop"),
        (table(RING.real + 1j * RING.real * RING.imag), r"\(-?0.00, -?0.00\).*crosses itself"),
        (table(RING + 0.5j * ONE_ROW), "line 52.*mistyped"),
        (table(RING + 100j * ONE_ROW), "line 52.*mistyped"),
        (table(RING, *[np.where(ONE_ROW, 0.02, 0.185)] * 2), "line 52.*narrower than the car"),
        (table(RING, np.where(ONE_ROW, 185, 0.185)), "line 52.*mistyped"),
        (table(RING, np.where(ONE_ROW, -0.185, 0.185)), "line 52.*negative"),
        (table(RING * 1000, 185, 185), "millimetres: set track.scale = 0.001"),
        (table(RING * 100, 18.5, 18.5), "centimetres: set track.scale = 0.01"),
        (table(RING / 10, 0.0185, 0.0185), "narrower than the car.*track.scale = 10 "),
        (table(RING * 1000), "same unit"),
        (table(RING, 185, 185), "same unit"),
        (table(RING * 0), "points are the same"),
    ],
    ids=lambda value: value[-20:],
)
def test_faulty_geometry_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"lab\.csv.*{words}"):
        load(save(tmp_path, text))


def test_missing_rows_are_reported(tmp_path, caplog):
    load(save(tmp_path, table(np.delete(RING, slice(80, 120)))))
    assert "no points for 1.2" in caplog.text


@pytest.mark.parametrize(
    ("spots", "words"),
    [
        ([(0, 0, 0.05)], "is off the track"),
        ([(0, -0.5, 0.16)], "blocks the track 3.0"),
        ([(0, -0.41, 0.08), (0, -0.59, 0.08)], "blocks the track"),
        ([(0, -0.5, 0.1)], "gap of only 0.08"),
        ([(-0.5, 0.5, 0.02)], "on the start"),
    ],
)
def test_obstacles_that_limit_the_car_are_named(spots, words):
    track = load("oval", obstacles=[{"x": x, "y": y, "radius": radius} for x, y, radius in spots])
    assert words in track_warnings(track, CAR)[0]


def test_bends_and_widths_that_limit_the_car_are_named(tmp_path):
    assert track_warnings(load(obstacles=[{"x": 1.7, "y": 0, "radius": 0.04}]), CAR) == []
    tight = track_warnings(load(pieces(tmp_path, "width 0.37" + "; straight 1; left 90 0.1" * 4)), CAR)
    assert len(tight) == 4
    assert all("tighter than the car can turn" in warning for warning in tight)
    half = 0.185 - 0.135 * np.exp(-(np.abs(RING - 1.5) ** 2) / 0.1)  # across the start line
    (narrow,) = track_warnings(load(save(tmp_path, table(RING, half, half))), CAR)
    assert "narrows to 0.100 m 0.00 m along the track, at (1.50, " in narrow
    assert "multiply track.scale by 0.2" in track_warnings(load(scale=5.0), CAR)[0]
