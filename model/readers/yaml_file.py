"""A YAML file's keys and values, as text."""

import re
from pathlib import Path
from typing import Any

import yaml

from viarace.model.readers.cells import plain
from viarace.model.readers.outline import TrackError
from viarace.model.support.text import read_text


def read_yaml(path: Path, known: tuple[str, ...]) -> dict[str, Any]:
    """With the keys in lower case. Those in `known` may be given only once."""
    text = read_text(path).expandtabs(2).replace("\xa0", " ")
    for key in known:
        if len(re.findall(rf"^{key} *:", text, re.MULTILINE | re.IGNORECASE)) > 1:
            raise TrackError("it is given twice. Remove one.", f"key {key}")
    if first := re.search(r"""^["']?[\w-]+["']? *:""", text, re.MULTILINE):  # a title may stand above
        text = re.sub(r"(?m)^\w.*", "", text[: first.start()]) + text[first.start() :]
    try:
        # Every value as text: YAML's own rules read an image `no` as false.
        values = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", "it cannot be parsed")
        raise TrackError(f"it is not valid YAML: {cause}.", f"line {mark.line + 1}" if mark else "") from None
    if not isinstance(values, dict):
        raise TrackError(
            "it is not a ROS map, with the keys image, resolution and origin; "
            "nor a list of cones, with cones_left and cones_right."
        )
    return {plain(key).lower(): value for key, value in values.items()}
