"""viarace/Race-v0 for `gymnasium.make_vec`."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from viarace.learning.assembly import open_episodes
from viarace.learning.bench import Flags
from viarace.learning.env import METADATA, NOT_RESET, make_spaces, refuse_options
from viarace.learning.options import read_options
from viarace.learning.screen import Screen
from viarace.model.state import BODY_SIZE, Floats
from viarace.model.support.arrays import as_numbers
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import load_course


class RaceVectorEnv(gymnasium.vector.VectorEnv):
    """Cars that do not meet. It behaves as a `SyncVectorEnv` of `RaceEnv` does, seeds included."""

    metadata = METADATA | {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}

    def __init__(self, num_envs: int = 1, max_episode_steps: int | None = None, **arguments: Any) -> None:
        steps = -1 if max_episode_steps is None else max_episode_steps
        if not (isinstance(num_envs, int | np.integer) and num_envs > 0):
            raise InputError(f"num_envs must be a whole number above 0, not {num_envs!r:.60}")
        if not (isinstance(steps, int | np.integer) and (steps > 0 or steps == -1)):
            raise InputError(f"max_episode_steps must be a whole number above 0, or -1, not {steps!r:.60}")
        options, self.num_envs = read_options(**arguments), int(num_envs)
        self.lab, self.course, self.render_mode = options.lab, load_course(options.lab), options.render_mode
        self.single_observation_space, self.single_action_space = spaces = make_spaces(options.nearest_cars)
        self.observation_space, self.action_space = (
            gymnasium.vector.utils.batch_space(space, self.num_envs) for space in spaces
        )
        self._screen = Screen(self.course, self.render_mode, paced=self.lab.simulated)
        self._episodes = open_episodes(options, self.course, self.num_envs)
        self._longest, self._steps = steps if steps > 0 else math.inf, np.zeros(num_envs, int)
        self._all, self._ended = np.ones(num_envs, bool), np.zeros(num_envs, bool)
        self._randoms: dict[int, np.random.Generator] = {}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Car i gets `seed` + i. `options["reset_mask"]` resets only some."""
        refuse_options(options, "reset_mask")
        mask = as_numbers((options or {}).get("reset_mask", self._all), "reset_mask", (self.num_envs,)) > 0
        seeds: Any = [seed] * self.num_envs if seed is None else seed
        if isinstance(seeds, int | np.integer):
            seeds = range(int(seeds), int(seeds) + self.num_envs)
        if np.shape(seeds) != (self.num_envs,):
            raise InputError(f"seed must be one whole number or {self.num_envs}, not {seed!r:.60}")
        for index in np.flatnonzero(mask).tolist():
            if seeds[index] is not None or index not in self._randoms:
                self._randoms[index] = np.random.default_rng(seeds[index])
        self._restart(mask)
        self._ended &= ~mask
        return self._observe(mask)

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        if self.closed or len(self._randoms) < self.num_envs:
            raise InputError(NOT_RESET)
        actions = as_numbers(actions, "the actions", (self.num_envs, 2), finite=False)
        self._episodes.bench.step(actions, ~self._ended)
        self._steps += 1
        self._restart(self._ended)
        observations, info = self._observe(self._all)
        terminated, truncated = info["wall_contact"].copy(), self._steps >= self._longest
        self._ended = terminated | truncated
        return observations, self._episodes.tally.rewards.copy(), terminated, truncated, info

    def render(self) -> Any:
        """One picture, of all the cars."""
        picture = self._screen.render(self._episodes.bench)
        return None if picture is None else (picture,)

    def close_extras(self, **_options: Any) -> None:
        if hasattr(self, "_episodes"):  # Gymnasium also closes one whose arguments were refused
            self._episodes.bench.close()
            self._screen.close()

    def _restart(self, mask: Flags) -> None:
        for index in np.flatnonzero(mask).tolist():
            self._episodes.reset(index, self._randoms[index])
            self._steps[index] = 0

    def _observe(self, changed: Flags) -> tuple[Floats, dict[str, Any]]:
        episodes, cars = self._episodes, self._episodes.cars
        episodes.score(changed)
        if self.render_mode == "human":
            self.render()
        info = {
            "state": cars.states[:, :BODY_SIZE].copy(),
            "overruled": cars.corrections > 0,
            "wall_contact": cars.touched.copy(),
            "car_contact": cars.bumped.copy(),
            "laps": episodes.laps.copy(),
        }
        return episodes.tally.observations.copy(), info | {f"_{key}": changed.copy() for key in info}
