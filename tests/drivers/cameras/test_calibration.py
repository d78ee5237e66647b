import tomllib

import numpy as np
import pytest
import tomli_w

from tests.drivers.cameras.studio import GRID, SIZE, calibration, pixels_of, table
from viarace.drivers.cameras.calibration import fit_camera, fit_tracker
from viarace.drivers.cameras.rigid import placed
from viarace.drivers.cameras.vision.lens import to_track
from viarace.drivers.settings import Calibration
from viarace.model.state import Pose
from viarace.model.support.errors import InputError

KNOWN, PIXELS = table(GRID), pixels_of(GRID)


def test_a_tracker_is_fitted_and_a_misplaced_point_shows():
    known = table(placed(GRID, Pose(0.4, -2.0, 2.9)))
    origin, residuals = fit_tracker(KNOWN, known)
    assert (origin.x, origin.y, origin.heading) == pytest.approx((0.4, -2.0, 2.9))
    assert residuals.worst < 1e-12
    known[7, 0] += 0.05
    _, residuals = fit_tracker(KNOWN, known)
    assert residuals.each.argmax() == 7
    assert (residuals.worst, residuals.rms) == pytest.approx((0.05, 0.011), rel=0.1)


@pytest.mark.parametrize(
    ("seen", "known", "complaint"),
    [
        ([], [], "needs 3 different"),
        (KNOWN[[0, 5, 5]], KNOWN[[0, 5, 5]], "needs 3 different"),
        (KNOWN[:4], KNOWN[:4], "on one line"),
        (KNOWN[1:], KNOWN, "one for each"),
        (KNOWN * 1000, KNOWN, "in metres"),
        (KNOWN * [1, -1], KNOWN, "mirror image"),
        (np.roll(KNOWN, 2, axis=0), KNOWN, "same order"),
        (KNOWN * np.nan, KNOWN, "finite numbers"),
        (KNOWN, [[1, 2], [3]], "two finite numbers"),
    ],
)
def test_degenerate_tracker_points_are_refused(seen, known, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_tracker(seen, known)


def test_a_camera_is_right_between_its_points_and_survives_lab_toml():
    rng = np.random.default_rng(0)
    fitted = calibration(rng)
    assert Calibration(**tomllib.loads(tomli_w.dumps(fitted.model_dump()))) == fitted
    places = rng.uniform(-1.6, 1.6, 500) + 1j * rng.uniform(-1.2, 1.2, 500)
    assert np.abs(to_track(pixels_of(places) @ [1, 1j], fitted) - places).max() < 0.001


def test_few_points_fit_few_lens_terms():
    chosen = [0, 3, 6, 9, 16, 19]
    fitted, residuals = fit_camera(PIXELS[chosen], KNOWN[chosen], SIZE)
    assert fitted.distortion[0] < 0 and fitted.distortion[1:] == (0, 0) and fitted.centre == (0, 0)
    assert 0 < residuals.worst < 0.01


def test_a_perfect_lens_is_left_alone():
    fitted, residuals = fit_camera(KNOWN * [300, -300] + [640, 512], KNOWN, SIZE)
    assert (*fitted.distortion, *fitted.centre, residuals.worst) == pytest.approx([0] * 6, abs=1e-6)


ONE_OFF_LINE = [0, 4, 8, 12, 16, 3]


@pytest.mark.parametrize(
    ("pixels", "known", "complaint"),
    [
        (PIXELS[:5], KNOWN[:5], "needs 6 different"),
        (PIXELS[ONE_OFF_LINE], KNOWN[ONE_OFF_LINE], "but one lie on a line"),
        (PIXELS[:, ::-1], KNOWN, "outside the image"),
    ],
)
def test_degenerate_camera_points_are_refused(pixels, known, complaint):
    with pytest.raises(InputError, match=complaint):
        fit_camera(pixels, known, SIZE)


@pytest.mark.parametrize("seed", range(4))
def test_points_in_the_wrong_order_are_refused(seed):
    with pytest.raises(InputError, match="same order"):
        fit_camera(np.random.default_rng(seed).permutation(PIXELS), KNOWN, SIZE)
