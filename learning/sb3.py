"""The vector environment as Stable-Baselines3's `VecEnv`, which resets a car within its last step."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from viarace.model.state import Floats
from viarace.registration import NAME


class RaceVecEnv(VecEnv):
    def __init__(self, num_envs: int, **arguments: Any) -> None:
        self.envs: Any = gymnasium.make_vec(NAME, num_envs, **arguments)
        super().__init__(num_envs, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self) -> Floats:
        observations, info = self.envs.reset(seed=self._seeds)
        self._reset_seeds()
        self.reset_infos = _by_car(info)
        return observations

    def step_async(self, actions: Floats) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats, Floats, Any, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended, infos = (
            terminated | truncated,
            _by_car(info | {"TimeLimit.truncated": truncated & ~terminated}),
        )
        if ended.any():
            last, (observations, info) = observations, self.envs.reset(options={"reset_mask": ended})
            fresh = _by_car(info)
            for index in np.flatnonzero(ended):
                infos[index]["terminal_observation"], self.reset_infos[index] = last[index], fresh[index]
        return observations, rewards.astype(np.float32), ended, infos

    def render(self, mode: str | None = None) -> Any:
        pictures = self.envs.render()
        return pictures and pictures[0]

    def close(self) -> None:
        self.envs.close()

    # The cars share one environment, so these act on it once.
    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        result = getattr(self.envs, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _by_car(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in info if not key.startswith("_")]
    return [dict(zip(keys, row, strict=True)) for row in zip(*map(info.get, keys), strict=True)]
