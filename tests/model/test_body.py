import numpy as np
import pytest

from tests.oval import LANE, course
from viarace.model.obstacles import Obstacle


def densely(place, x, y, heading):
    edge = np.linspace(-1, 1, 101)
    outline = np.concatenate(
        [0.05 * edge + 0.025j * side for side in (1, -1)] + [0.05 * end + 0.025j * edge for end in (1, -1)]
    )
    return min(
        place.clearance(point.real, point.imag) for point in complex(x, y) + outline * np.exp(1j * heading)
    )


def test_the_gap_is_the_least_clearance_of_the_outline():
    place, random = course().adding((Obstacle(x=0.0, y=LANE, radius=0.015),)), np.random.default_rng(0)
    poses = random.uniform([-0.12, LANE - 0.15, -4], [0.12, LANE + 0.15, 4], (60, 3)).tolist()
    poses = [pose for pose in poses if densely(place, *pose) > 0 and place.clearance(*pose[:2]) > 0.025]
    assert len(poses) > 25
    for pose in poses:
        assert place.gap(*pose) == pytest.approx(densely(place, *pose), abs=6e-4)


def test_a_corner_touches_where_a_disc_of_the_cars_width_would_not():
    assert course().gap(0.0, LANE + 0.14, 0.0) == pytest.approx(0.02, abs=1e-4)
    assert course().gap(0.0, LANE + 0.14, 0.8) == pytest.approx(
        0.045 - 0.05 * np.sin(0.8) - 0.025 * np.cos(0.8), abs=1e-4
    )


def test_a_post_under_the_body_and_a_body_beyond_the_wall_have_no_gap():
    assert course().adding((Obstacle(x=0.0, y=LANE, radius=0.005),)).gap(0.01, LANE, 0.0) < 0
    assert course().gap(0.0, 0.0, 0.0) < 0
