"""Lets `import model.state` give `viarace.model.state`, unless the user has a `model` of their own.

plain_names.pth loads this whenever Python starts, so it imports next to nothing until such a name is asked for.
"""

# ruff: noqa: PTH113, PTH118
import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

PLAIN = ("model", "kernels", "planners", "mpc", "drivers", "runtime", "tools")
# Modules of a release that have since moved, with all that is below them.
MOVED = {
    "tools.benchmark": "measuring.benchmark",
    "tools.plants": "measuring.plants",
    "tools.studies.paper": "measuring.paper",
    "tools.commands.bench": "measuring.commands.bench",
    "tools.commands.f1tenth": "measuring.commands.f1tenth",
    "tools.cli.pictures": "runtime.pictures",
}


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top not in PLAIN:
            return None
        if name == top and (own := self._users_own(name)):
            return own
        if name != top and getattr(sys.modules.get(top), "__name__", "") != f"viarace.{top}":
            return None
        from importlib.util import find_spec

        old = next((old for old in MOVED if f"{name}.".startswith(f"{old}.")), "")
        if (real := find_spec(f"viarace.{MOVED.get(old, '')}{name.removeprefix(old)}")) is None:
            return None
        alias = ModuleSpec(name, _Loader(real), origin=real.origin)  # type: ignore[arg-type]
        alias.submodule_search_locations = real.submodule_search_locations
        return alias

    def _users_own(self, name: str) -> ModuleSpec | None:
        """What Python would find without viarace. A folder that holds no code, such as of weights, is no module."""
        path = [entry for entry in sys.path if not _is_checkout(entry)]
        for finder in (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec")):
            spec = finder.find_spec(name, path if finder is PathFinder else None)
            if spec and (spec.origin or any(map(_holds_code, spec.submodule_search_locations or ()))):
                return spec
        return None


class _Loader:
    def __init__(self, real: ModuleSpec) -> None:
        self._real = real

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """The import system hands out whatever is in `sys.modules` afterwards."""
        sys.modules[module.__name__] = import_module(self._real.name)

    def get_code(self, name: str) -> object:
        """For `python -m tools.main`."""
        return self._real.loader.get_code(self._real.name)  # type: ignore[union-attr]


def _is_checkout(folder: str) -> bool:
    return os.path.isfile(os.path.join(folder, "viarace", "plain_names.py"))


def _holds_code(folder: str) -> bool:
    return any(name.endswith(".py") for _, _, names in os.walk(folder) for name in names)


# First, because a checkout on sys.path would otherwise load each file a second time under its plain name.
sys.meta_path.insert(0, _Finder())
