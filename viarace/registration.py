"""Registers the environment with Gymnasium, whichever of the two is imported first.

Importing Gymnasium here would slow every command, and start NumPy's threads before the signals are set up.
"""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

NAME = "viarace/Race-v0"
_STEPS = 3000  # of 20 ms in an episode


def register() -> None:
    if (gymnasium := sys.modules.get("gymnasium")) is not None:
        _register_with(gymnasium)
    else:
        sys.meta_path.insert(0, _Watcher())


def _register_with(gymnasium: Any) -> None:
    if NAME not in gymnasium.registry:
        gymnasium.register(
            NAME,
            entry_point="viarace.learning.env:RaceEnv",
            vector_entry_point="viarace.learning.vector:RaceVectorEnv",
            max_episode_steps=_STEPS,
        )


class _Watcher:
    """Lets the other finders find Gymnasium, and registers once it has been loaded."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        found = (each.find_spec(name, path, target) for each in later if hasattr(each, "find_spec"))
        spec: Any = next(filter(None, found), None)
        if spec and spec.origin:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                if module.__name__ == name:  # a loader may serve a whole archive
                    _register_with(module)

            spec.loader.exec_module = load_and_register
        return spec
