"""Autonomous racing of small cars inside a viability kernel. docs/library.md describes these names."""

import os.path
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"
__all__ = [
    "Guard",
    "InputError",
    "Run",
    "RunError",
    "State",
    "__version__",
    "load_course",
    "load_lab",
    "race",
    "read_recording",
    "rollout",
]

# A wheel has model, runtime and the others inside this folder. A checkout has them beside it.
if not os.path.isdir(os.path.join(__path__[0], "model")):  # noqa: PTH112, PTH118
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120

import_module("viarace.registration").register()

if TYPE_CHECKING:
    from viarace.guard import Guard
    from viarace.library import load_course, load_lab, race, read_recording, rollout
    from viarace.model.state import State
    from viarace.model.support.errors import InputError, RunError
    from viarace.runtime.result import Run
else:
    _HOMES = {"Guard": "guard", "State": "model.state"}
    _HOMES |= dict.fromkeys(("InputError", "RunError"), "model.support.errors")

    def __getattr__(name):
        """Each name is imported when it is first used, since numba alone takes half a second."""
        if name not in __all__:
            raise AttributeError(f"module 'viarace' has no attribute {name!r}")
        return getattr(import_module(f"viarace.{_HOMES.get(name, 'library')}"), name)

    def __dir__():
        return __all__
