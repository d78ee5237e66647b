"""Arrays kept on disk under a digest of all that they depend on."""

import contextlib
import logging
import os
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from viarace.model.support.storage import atomic_write, cache_folder, digest

Arrays = dict[str, Any]

_MAX_BYTES = 4e9  # beyond this the files used longest ago are deleted

log = logging.getLogger(__name__)


class Cached(NamedTuple):
    arrays: Arrays
    hit: bool
    path: Path | None  # None if it was not stored


def source_digest(folders: Iterable[Path]) -> str:
    """Of all Python files in and below `folders`, so that a change of code invalidates the cache."""
    return digest(*(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))))


def load_or_build(name: str, build: Callable[[], Arrays]) -> Cached:
    """A damaged file is rebuilt, and a cache that cannot be written costs only time."""
    path = cache_folder() / f"{name}.npz"
    if (arrays := _read(path)) is not None:
        return Cached(arrays, True, path)
    arrays = build()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _make_room(path.parent)
        with atomic_write(path) as file:
            np.savez(file, **arrays, the_end=0)
    except OSError as error:
        log.warning("cannot write to the cache in %s (%s); set VIARACE_CACHE", path.parent, error.strerror)
        return Cached(arrays, False, None)
    return Cached(arrays, False, path)


def _read(path: Path) -> Arrays | None:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {}
            for member in archive.namelist():
                with archive.open(member) as file:
                    arrays[member.removesuffix(".npy")] = np.lib.format.read_array(file)
                    file.read()  # the checksum is tested on reaching the end
        del arrays["the_end"]  # an archive's index has no checksum, and damage to it can hide later entries
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except Exception as error:  # damage shows as any of a dozen types
        log.warning("%s is damaged (%s); rebuilding it", path, error)
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return arrays


def _make_room(folder: Path) -> None:
    with contextlib.suppress(FileNotFoundError):  # another process is doing the same
        used = 0
        for path in sorted(folder.glob(f"*-{'[0-9a-f]' * 24}.npz"), key=os.path.getmtime, reverse=True):
            used += path.stat().st_size
            if used > _MAX_BYTES:
                path.unlink()
