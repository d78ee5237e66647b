import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.model.shapes import distances
from viarace.model import loops
from viarace.model.obstacles import Obstacle

places, sizes = st.floats(-2, 2), st.floats(0.01, 1)
obstacles = st.builds(Obstacle, x=places, y=places, radius=sizes) | st.builds(
    Obstacle, x=places, y=places, length=sizes, width=sizes, heading=st.floats(-10, 10)
)


@given(obstacles)
def test_distance_is_that_to_the_outline_and_negative_inside(obstacle):
    points = np.random.default_rng(0).normal((obstacle.x, obstacle.y), obstacle.reach, (100, 2))
    outline = loops.as_points(obstacle.outline())
    inside = ((loops.as_points(points)[:, None] - outline) * loops.steps(outline).conj()).imag.min(axis=1) > 0
    expected = np.where(inside, -1, 1) * distances(points, outline)
    assert obstacle.distance(*points.T) == pytest.approx(expected, abs=0.005 * obstacle.reach)
    assert np.abs(outline - complex(obstacle.x, obstacle.y)).max() == pytest.approx(obstacle.reach)


@pytest.mark.parametrize("shape", [{}, {"length": 1.0}, {"radius": 1.0, "width": 1.0}])
def test_an_obstacle_has_exactly_one_shape(shape):
    with pytest.raises(ValidationError, match="either a radius"):
        Obstacle(x=0.0, y=0.0, **shape)
