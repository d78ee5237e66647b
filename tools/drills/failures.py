"""What is kept of a failure: its drill file, and its recording. Nothing that exists is replaced."""

import itertools
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from viarace.model.support.errors import RunError
from viarace.runtime.lab import Lab
from viarace.runtime.recording import Recorder
from viarace.runtime.scoring.record import Record
from viarace.tools.drills.drill import Drill

_LONGEST_STEM = 50  # characters, of up to four bytes each


def save_drill(drill: Drill, folder: Path) -> Path:
    text = drill.as_toml().encode()
    path = _free_name(folder, drill.name, ".toml", text)
    try:
        path.write_bytes(text)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    return path


def save_recording(name: str, lab: Lab, records: Sequence[Record], folder: Path) -> Path:
    path = _free_name(folder, name, ".mcap")
    with closing(Recorder(path, lab, records[0].tables.course)) as recorder:
        for record in records:
            recorder(record)
    return path


def _free_name(folder: Path, name: str, suffix: str, contents: bytes | None = None) -> Path:
    """A file that already has these `contents` counts as free."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot make the folder {folder}: {error.strerror}") from None
    stem = re.sub(r"\W+", "-", name).strip("-")[:_LONGEST_STEM] or "drill"
    paths = (folder / f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    return next(
        path for path in paths if not path.exists() or (path.is_file() and path.read_bytes() == contents)
    )
