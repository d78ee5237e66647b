import math

import numpy as np
import pytest

from viarace.model.support import trig


@pytest.mark.parametrize("name", ["sin", "cos", "atan"])
def test_each_is_libms_to_thirteen_places_and_passes_nan_on(name):
    ours, exact = getattr(trig, name), getattr(math, name)
    values = [*np.linspace(-8, 8, 4001).tolist(), *np.geomspace(1e-12, 300, 500).tolist()]
    assert [ours(x) for x in values] == pytest.approx([exact(x) for x in values], rel=0, abs=1e-13)
    assert math.isnan(ours(math.nan))
