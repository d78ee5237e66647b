import numpy as np
import pytest

from tests.model.shapes import CAR, distances, ellipse, jitter, load, refusal, save, wall_error
from viarace.model import loops
from viarace.model.readers import TrackSettings, load_track
from viarace.model.support.errors import InputError
from viarace.model.track import Track

ORCA = load()
SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


def labelled(first, second):
    rows = (
        f"{point.real},{point.imag},{name}" for name, wall in (("a", first), ("b", second)) for point in wall
    )
    return "\n".join(["x,y,wall", *rows])


def in_blocks(first, second):
    return "\n\n".join("\n".join(f"{point.real} {point.imag}" for point in wall) for wall in (first, second))


def side_by_side(first, second):
    cells = [
        [f"{point.real};{point.imag}" for point in wall] + [";"] * len(first) for wall in (first, second)
    ]
    return "x_left;y_left;x_right;y_right\n" + "\n".join(map(";".join, zip(*cells, strict=False)))


@pytest.mark.parametrize("layout", [labelled, in_blocks, side_by_side])
def test_walls_may_differ_in_count_start_and_direction(tmp_path, layout):
    left, right = map(loops.as_points, ORCA.walls)
    track = load(save(tmp_path, layout(left, np.roll(right[::-2], 100))))
    assert wall_error(track, ORCA) < 0.005
    assert track.pose_at(0) == pytest.approx(ORCA.pose_at(0), abs=0.03)


def test_noisy_walls(tmp_path):
    random = np.random.default_rng(0)
    walls = (jitter(loops.evenly(loops.as_points(wall), 0.01), 0.002, random) for wall in ORCA.walls)
    assert wall_error(load(save(tmp_path, labelled(*walls))), ORCA) < 0.008


def test_walls_given_by_their_corners_stay_square(tmp_path):
    track = load(save(tmp_path, labelled(SQUARE[::-1], 0.6 * SQUARE)))
    assert track.clockwise
    assert distances(track.walls[0], SQUARE).max() < 0.005
    assert distances(0.6 * SQUARE, track.walls[1]).max() < 0.005


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (ellipse(100, 1.2, 1.2), "crosses"),
        (ellipse(100) + 5, "neither wall lies inside"),
        (ellipse(100), "the same line"),
        (ellipse(100, 2, 1.5)[:80], "the second wall is an open loop"),
        (ellipse(100, 2, 1.03), "narrower than the car"),
    ],
)
def test_walls_without_a_lane_are_refused(tmp_path, second, words):
    assert words in refusal(save(tmp_path, labelled(ellipse(100), second)))


def surveyed(positions):
    return load_track(TrackSettings(file="survey.mcap"), CAR, lambda _: positions)


def pushed(overlap=60, second_way=1, noise=0.001):
    """From the start to the left wall, round it with a pause and a step back, over to the right, and away."""
    inset = Track(ORCA.centre, ORCA.left - CAR.width / 2, ORCA.right - CAR.width / 2)
    left, right = (np.roll(loops.evenly(loops.as_points(wall), 0.005), -60) for wall in inset.walls)
    left, right = (np.resize(wall, len(wall) + overlap) for wall in (left, right[::second_way]))
    start = complex(*ORCA.centre[0])
    first = [left[:900], np.full(300, left[900]), left[900:880:-1], left[880:]]
    carries = (
        np.linspace(start, left[0], 30),
        np.linspace(left[-1], right[0], 40),
        np.linspace(right[-1], 0, 50),
    )
    points = np.concatenate([np.full(100, start), carries[0], *first, carries[1], right, carries[2]])
    points[2000] += 0.5
    points[2500] = np.nan
    return loops.as_rows(jitter(points, noise, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("overlap", "second_way", "noise"), [(60, 1, 0.001), (400, -1, 0.002), (-10, 1, 0.001), (20, -1, 0.001)]
)
def test_a_survey_finds_the_walls(overlap, second_way, noise):
    track = surveyed(pushed(overlap, second_way, noise))
    assert wall_error(track, ORCA) < 0.005
    assert track.pose_at(0) == pytest.approx(ORCA.pose_at(0), abs=0.05)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (pushed()[:5000], "only one closed lap"),
        (pushed()[:2000], "no closed lap"),
        (np.zeros((100, 2)), "no closed lap"),
        (np.empty((0, 2)), "only 0 positions"),
        (np.delete(pushed(), slice(1500, 1600), axis=0), "lost the car"),
        (loops.as_rows(jitter(np.resize(ellipse(900), 2000), 0.001, np.random.default_rng(0))), "same line"),
    ],
)
def test_an_incomplete_survey_is_refused(points, words):
    with pytest.raises(InputError, match=f"^survey.*{words}"):
        surveyed(points)


def test_a_recording_is_read_through_the_callers_function(tmp_path):
    path = tmp_path / "push.mcap"
    track = load_track(TrackSettings(file=path), CAR, {path: pushed()}.get)
    assert (track.name, track.length) == ("push", pytest.approx(17.84, abs=0.03))
    assert "recording" in refusal(path)
