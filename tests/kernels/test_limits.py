"""A kernel that cannot fit is refused before it is begun, and the advice works."""

import re
import tracemalloc

import pytest

from tests.kernels.courses import course, kernel, stadium
from viarace.kernels import limits
from viarace.kernels.build import build_kernel
from viarace.kernels.limits import check_size, estimate_bytes, estimate_states
from viarace.kernels.settings import KernelSettings, Recipe, make_recipe
from viarace.kernels.store import load_kernel
from viarace.model.support.errors import InputError

RECIPE = Recipe("viability", 0.02, 129, 0.16)


def peak_bytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def advice(course, recipe, pattern, build=check_size):
    with pytest.raises(InputError, match=pattern) as caught:
        build(course, recipe)
    return float(re.search(pattern, str(caught.value))[1])


@pytest.mark.parametrize("build", [build_kernel, load_kernel])
@pytest.mark.parametrize("radius", [0.001, 1e-9])
def test_a_huge_kernel_is_refused_before_anything_is_allocated(build, radius):
    orca, recipe, pattern = course("orca"), RECIPE._replace(radius=radius), r"radius = (\S+) would fit"
    assert peak_bytes(advice, orca, recipe, pattern, build) < 1e6
    check_size(orca, RECIPE._replace(radius=advice(orca, recipe, pattern)))


@pytest.mark.parametrize("kind", ["viability", "leadership"])
def test_the_suggested_radius_builds_in_the_memory_that_is_free(monkeypatch, kind):
    build_kernel(course("ring"), Recipe(kind, 0.03, 129, 0.16))  # loads the compiled code
    monkeypatch.setattr(limits, "free_memory", lambda: 50e6)
    radius = advice(course("oval"), RECIPE._replace(kind=kind, radius=0.005), r"radius = (\S+) would fit")
    assert 20e6 < peak_bytes(build_kernel, course("oval"), RECIPE._replace(kind=kind, radius=radius)) < 50e6


@pytest.mark.parametrize("name", ["orca", "hairpins"])
def test_the_estimates_are_close(name):
    assert estimate_states(course(name), RECIPE) == pytest.approx(kernel(name).states, rel=0.1)
    assert 0.8 < estimate_bytes(course(name), RECIPE) / (3 * kernel(name).viable.nbytes) < 1.6


@pytest.mark.parametrize("change", [{"radius": 0.2}, {"segment_time": 0.02}, {"speed_limit": 0.2}])
def test_a_grid_too_coarse_for_the_slowest_mode_is_refused(change):
    recipe = RECIPE._replace(**change)
    radius = advice(course("ring"), recipe, r"too coarse.* at most (\S+)\. ")
    check_size(course("ring"), recipe._replace(radius=radius))


def test_a_track_for_a_larger_car_is_told_its_scale(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2e7)
    scale = advice(stadium(6.0, 2.5, 4.0), RECIPE, r"multiply track.scale by (\d\.\d+)")
    smaller = stadium(6 * scale, 2.5 * scale, 4 * scale)
    check_size(smaller, make_recipe(smaller, KernelSettings()))
