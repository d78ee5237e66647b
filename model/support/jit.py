"""Numba compilation, cached on disk."""

import functools
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

from model.support.storage import digest

Function = TypeVar("Function", bound=Callable[..., Any])

_FOLDER = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("viarace")) / "compiled"


def compiled(function: Function) -> Function:
    return _compile(function)


def inlined(function: Function) -> Function:
    """For a hot loop, where a call or a reference count costs more than the work. It cannot allocate."""
    return _compile(function, forceinline=True, _nrt=False)


def threaded(function: Function) -> Function:
    """For long work that runs beside other threads."""
    return _compile(function, nogil=True)


def _compile(function: Function, **options: Any) -> Any:
    numba.config.CACHE_DIR = str(_FOLDER / _source_digest(function.__module__))  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(error_model="numpy", **options)(function)


@functools.cache
def _source_digest(name: str) -> str:
    """Numba would keep stale code when a callee in another file changes, so the folder depends on those too."""
    module = sys.modules[name]
    callees = {value.__module__ for value in vars(module).values() if numba.extending.is_jitted(value)}
    return digest(Path(module.__file__ or "").read_bytes(), *map(_source_digest, sorted(callees - {name})))
