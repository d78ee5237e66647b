"""Where caches live, how they are named, and how a file is replaced without ever being half written."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import platformdirs

from viarace.model.support.errors import InputError


def cache_folder() -> Path:
    return Path(os.environ.get("VIARACE_CACHE") or platformdirs.user_cache_dir("viarace"))


def digest(*parts: object) -> str:
    """A name for everything in `parts`: arrays and bytes by their contents, anything else by its repr."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else part
        data = data if isinstance(data, bytes) else repr(data).encode()
        hasher.update(len(data).to_bytes(8, "little") + data)
    return hasher.hexdigest()[:24]


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Readers of `path` see the old file or the whole new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_output(path: Path | None, option: str, suffixes: tuple[str, ...] = ()) -> None:
    """Refuses, before any long work, a file that could not be written after it."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{option} {path}: there is no folder {path.parent}")
        if path.is_dir():
            raise InputError(f"{option} {path}: that is a folder; name a file")
    except OSError as error:  # a folder that is closed to us, or a name that is too long
        raise InputError(f"{option} {path}: {error.strerror}") from error
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{option} {path}: you may not write there")
