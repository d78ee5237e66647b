import warnings

import pytest

from tests.oval import lab


@pytest.fixture
def gymnasium(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    return pytest.importorskip("gymnasium", reason="pip install '.[gym]'")


@pytest.fixture
def make(gymnasium):
    """The environment on the oval; with `count`, the vector one. Any warning fails the test."""
    made = []

    def make(*assignments, count=None, **arguments):
        arguments = {"lab": lab(*assignments)} | arguments
        name = "viarace/Race-v0"
        made.append(
            gymnasium.make(name, **arguments)
            if count is None
            else gymnasium.make_vec(name, count, **arguments)
        )
        return made[-1]

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield make
    for env in made:
        env.close()
