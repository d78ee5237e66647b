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
