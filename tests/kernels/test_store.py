"""The kernel cache."""

from dataclasses import replace

import numpy as np
import pytest

from tests.kernels.courses import course
from viarace.kernels import store
from viarace.kernels.settings import Recipe
from viarace.kernels.store import kernel_digest, load_kernel, load_value
from viarace.model.car import Car
from viarace.model.obstacles import Obstacle

RECIPE = Recipe("viability", 0.05, 89, 0.16)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("VIARACE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def assert_same(one, other):
    assert np.array_equal(one.viable, other.viable) and np.array_equal(one.on_track, other.on_track)
    for mine, theirs in zip((*one.grid, *one.automaton), (*other.grid, *other.automaton), strict=True):
        assert type(mine) is type(theirs) and np.array_equal(mine, theirs)


@pytest.mark.parametrize("kind", ["viability", "none"])
def test_a_kernel_comes_back_as_it_was_built(cache, kind):
    first, second = (load_kernel(course("ring"), RECIPE._replace(kind=kind)) for _ in range(2))
    assert (first.cached, second.cached) == (False, True) and list(cache.iterdir()) == [first.path]
    assert_same(second.kernel, store.build_kernel(course("ring"), RECIPE._replace(kind=kind)))


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit of the table": lambda data: flipped(data, len(data) // 3),
    # The first entry of the archive's index gains a comment so long that it hides all the others.
    "one bit of the index": lambda data: flipped(data, data.rindex(b"on_track.npy") - 13),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_rebuilt(damage, caplog):
    good = load_kernel(course("ring"), RECIPE)
    good.path.write_bytes(DAMAGE[damage](good.path.read_bytes()))
    rebuilt = load_kernel(course("ring"), RECIPE)
    assert not rebuilt.cached and "damaged" in caplog.text
    assert_same(rebuilt.kernel, good.kernel)
    assert load_kernel(course("ring"), RECIPE).cached


def test_a_cache_that_cannot_be_written_costs_only_time(cache, caplog):
    cache.write_text("a file, where the folder should be")
    stored = load_kernel(course("ring"), RECIPE)
    assert stored.path is None and stored.kernel.viable.any() and "VIARACE_CACHE" in caplog.text


def other_cars():
    real = {"steer_rate": 5, "steer_lag": 0.03, "motor_lag": 0.04, "dead_band": 0.1, "cg_height": 0.01}
    values = Car(**real, front_drive=0.5, front={"e": 0.1}, rear={"e": 0.1}).model_dump()
    yield Car(**values | {"steer_curve": [(-1, -0.3), (1, 0.3)]})
    for name, value in values.items():
        if isinstance(value, dict):
            yield from (Car(**values | {name: value | {key: 1.001 * value[key]}}) for key in value)
        elif isinstance(value, float):
            yield Car(**values | {name: 0.999 * value})


def test_every_input_changes_the_key(monkeypatch):
    ring = course("ring")
    track, nudge = ring.track, 1e-6 * (np.arange(len(ring.track.left)) == 7)
    box = {"x": 0.0, "y": 0.4, "length": 0.1, "width": 0.05, "heading": 0.0}
    obstacles = [box, *(box | {key: box[key] + 1e-6} for key in box)]
    obstacles += [{"x": 0.0, "y": 0.4, "radius": radius} for radius in (0.02, 0.03)]
    tracks = [
        replace(track, centre=track.centre + nudge[:, None]),
        replace(track, left=track.left + nudge),
        replace(track, right=track.right + nudge),
        track.reversed(),
        *(replace(track, obstacles=(Obstacle(**each),)) for each in obstacles),
    ]
    courses = [ring, replace(ring, margin=1e-6), *(replace(ring, track=each) for each in tracks)]
    courses += [replace(ring, car=car) for car in other_cars()]
    other = Recipe("leadership", 0.0500001, 99, 0.1600001, 2.0)
    keys = [kernel_digest(each, RECIPE) for each in courses]
    keys += [kernel_digest(ring, RECIPE._replace(**{key: value})) for key, value in other._asdict().items()]
    assert kernel_digest(replace(ring, track=replace(track, name="renamed")), RECIPE) == keys[0]
    monkeypatch.setattr(store, "_code_digest", lambda: "another version")
    keys.append(kernel_digest(ring, RECIPE))
    assert len(set(keys)) == len(keys)


def test_a_terminal_value_is_kept_for_its_kernel_and_its_length(cache):
    one, other = (load_kernel(course("ring"), RECIPE._replace(modes=modes)).kernel for modes in (89, 99))
    values = [load_value(course("ring"), *each) for each in ((one, 2), (one, 3), (other, 2), (one, 2))]
    assert len(list(cache.glob("value-*"))) == 3
    assert values[3].unit == values[0].unit and np.array_equal(values[3].counts, values[0].counts)
