"""viarace/Race-v0."""

from typing import Any

import gymnasium
import numpy as np

from viarace.learning.assembly import open_episodes
from viarace.learning.observation import BOUND, OTHER_SIZE, SIZE
from viarace.learning.options import RENDER_MODES, read_options
from viarace.learning.screen import Screen
from viarace.model.state import BODY_SIZE, PERIOD, Floats
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import load_course

METADATA = {"render_modes": list(RENDER_MODES), "render_fps": round(1 / PERIOD)}
NOT_RESET = "call reset() before step(), and not step() after close()"


def make_spaces(nearest_cars: int) -> tuple[Any, Any]:
    """Of one car's observation and action."""
    size = SIZE + OTHER_SIZE * nearest_cars
    return gymnasium.spaces.Box(-BOUND, BOUND, (size,)), gymnasium.spaces.Box(-1.0, 1.0, (2,))


def refuse_options(options: dict[str, Any] | None, *known: str) -> None:
    if unknown := [key for key in options or () if key not in known]:
        raise InputError(
            f"reset() has no option {unknown[0]!r}; for a start, give sim.start and random_start=False"
        )


class RaceEnv(gymnasium.Env):
    """`arguments` are those of `read_options`. docs/learning.md describes them."""

    metadata = METADATA

    def __init__(self, **arguments: Any) -> None:
        options = read_options(**arguments)
        self.lab, self.course, self.render_mode = options.lab, load_course(options.lab), options.render_mode
        self.observation_space, self.action_space = make_spaces(options.nearest_cars)
        self._screen = Screen(self.course, self.render_mode, paced=self.lab.simulated)
        self._episodes = open_episodes(options, self.course, 1)
        self._all, self._begun = np.ones(1, bool), False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=seed)
        self._episodes.reset(0, self.np_random)
        self._begun = True
        return self._observe()

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._begun:
            raise InputError(NOT_RESET)
        self._episodes.bench.step(as_numbers(action, "the action", (2,), finite=False)[None], self._all)
        observation, info = self._observe()
        return observation, float(self._episodes.tally.rewards[0]), info["wall_contact"], False, info

    def render(self) -> Any:
        return self._screen.render(self._episodes.bench)

    def close(self) -> None:
        self._episodes.bench.close()
        self._screen.close()

    def _observe(self) -> tuple[Floats, dict[str, Any]]:
        episodes, cars = self._episodes, self._episodes.cars
        episodes.score(self._all)
        if self.render_mode == "human":
            self.render()
        return episodes.tally.observations[0].copy(), {
            "state": cars.states[0, :BODY_SIZE].copy(),
            "overruled": bool(cars.corrections[0]),
            "wall_contact": bool(cars.touched[0]),
            "car_contact": bool(cars.bumped[0]),
            "laps": list(episodes.laps[0]),
        }
