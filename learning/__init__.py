"""Learning to race. docs/learning.md describes these names and the Gymnasium environment."""

from typing import Any

from viarace.learning.driver import PolicyDriver
from viarace.learning.extras import require
from viarace.learning.residuals import residuals

__all__ = ["PolicyDriver", "residuals", "sb3_vec_env"]


def sb3_vec_env(num_envs: int, **arguments: Any) -> Any:
    """`gymnasium.make_vec("viarace/Race-v0", num_envs, **arguments)`, as Stable-Baselines3's own `VecEnv`."""
    require("gymnasium")
    require("stable_baselines3", "pip install stable-baselines3")
    from viarace.learning.sb3 import RaceVecEnv  # imports PyTorch

    return RaceVecEnv(num_envs, **arguments)
