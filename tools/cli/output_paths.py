"""Keeps a command from writing over a file that it reads, or writes already."""

import os
from pathlib import Path

from viarace.model.readers import map_image
from viarace.model.support.errors import InputError
from viarace.runtime.lab import DEFAULT_FILE, Lab


def check_output_paths(outputs: dict[str, Path | None], lab: Lab, lab_file: Path | None) -> None:
    """`outputs` gives each option's file."""
    inputs = {
        "the settings": lab_file or DEFAULT_FILE,
        "the track": lab.track.file,
        "the map's image": map_image(lab.track.file) if any(outputs.values()) else None,
    }
    uses = {os.path.realpath(path): use for use, path in inputs.items() if path}
    for option, path in outputs.items():
        use = uses.setdefault(os.path.realpath(path), option) if path else option
        if path and use != option and not path.is_char_device():
            raise InputError(f"{option} {path}: that file is also {use}; give each its own")
