"""Numba compilation, cached on disk under a digest of all that goes into the machine code."""

import functools
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
import platformdirs

from viarace.model.support.storage import digest

Function = TypeVar("Function", bound=Callable[..., Any])

FOLDER = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("viarace")) / "compiled"
FIRST_RACE = 110  # about as many functions as a race of one car compiles

FUSING = {"contract", "arcp"}  # products may be fused with sums, and quotients become products

_folders: set[Path] = set()


def compiled(function: Function, **options: Any) -> Function:
    return _compile(function, **options)


def inlined(function: Function, **options: Any) -> Function:
    """For a hot loop, where a call or a reference count costs more than the work. It cannot allocate."""
    entry: Any = functools.update_wrapper(_Inlined(_compile(function, _nrt=False, **options)), function)
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ += ".inlined"  # which gives it a cache of its own
    entry.twin = _compile(twin, forceinline=True, _nrt=False, no_cpython_wrapper=True, **options)
    # Numba would compile it again for each integer constant that a caller passes.
    for_types = entry.twin.get_call_template
    entry.twin.get_call_template = lambda types, named: for_types([*map(numba.types.unliteral, types)], named)
    return cast(Function, entry)


def fused(function: Function) -> Function:
    """`inlined` for arithmetic whose last digit does not matter."""
    return inlined(function, fastmath=FUSING)


def threaded(function: Function) -> Function:
    """For long work that runs beside other threads."""
    return _compile(function, nogil=True)


class _Inlined(functools.partial[Any]):
    """Python calls this, and compiled code its twin. The twin lacks the code that unpacks Python's arguments,
    which takes longer to compile than a small function does."""

    twin: Any


numba.extending.typeof_impl.register(_Inlined)(lambda function, _context: numba.typeof(function.twin))


def count_compiled() -> int:
    """The functions declared so far whose machine code is on disk, whichever process compiled them."""
    return sum(1 for folder in list(_folders) for _ in folder.glob("*.nbi"))


def _compile(function: Function, **options: Any) -> Any:
    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except OSError:  # the folder cannot be written
        return numba.njit(**options)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = usual


class Locator:
    """Tells numba where a function's machine code is kept. Its own locators look at one file's contents only."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file  # numba names it in warnings
        self._folder = FOLDER / module_digest(sys.modules[function.__module__])

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        locator = cls(function, file)
        locator.ensure_cache_path()
        _folders.add(locator._folder)
        return locator

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self._folder).close()

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return ""


def module_digest(module: ModuleType) -> str:
    """Of its source, its constants wherever they come from, and the modules of the compiled code that it calls."""
    return _digest_so_far(module, len(vars(module)))


@functools.cache
def _digest_so_far(module: ModuleType, _names: int) -> str:
    """A module that is still being imported gains names, so their count is part of the key."""
    sources = Path(__file__).read_bytes(), Path(module.__file__ or "").read_bytes()
    parts: list[object] = [module.__name__, *sources]  # the machine code imports its module by name
    for name, value in list(vars(module).items()):
        if name.startswith("__"):
            continue
        is_compiled = numba.extending.is_jitted(value) or isinstance(value, _Inlined)
        if is_compiled and value.__module__ != module.__name__:
            parts.append(module_digest(sys.modules[value.__module__]))
        elif isinstance(value, ModuleType) and value.__name__.startswith("viarace."):
            parts.append(module_digest(value))
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append(getattr(value, "_fields", ()))
        elif isinstance(value, int | float | complex | str | tuple | np.ndarray | np.generic):
            parts += [name, value]
    return digest(*parts)
