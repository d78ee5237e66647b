"""A YAML file's keys and values, as text."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import yaml

from viarace.model.readers.cells import plain
from viarace.model.readers.cones.lists import MAX_CONES
from viarace.model.readers.outline import TrackError
from viarace.model.support.text import read_text

# Every value as text: YAML's own rules read an image `no` as false. libyaml is ten times as fast, if it is there.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MOST_VALUES = 12 * MAX_CONES  # keys included; a cone may have an id, three axes and a colour
_DEEPEST = 50  # libyaml's binding would overflow the stack on far more


def read_yaml(path: Path, known: tuple[str, ...]) -> dict[str, Any]:
    """With the keys in lower case. Numbers, and those in `known`, may be given only once."""
    text = read_text(path).expandtabs(2).replace("\xa0", " ")
    ids = Counter(re.findall(r"(?m)^(\d+) *:", text))
    for key in (*known, *(each for each, count in ids.items() if count > 1)):
        if len(re.findall(rf"^{key} *:", text, re.MULTILINE | re.IGNORECASE)) > 1:
            raise TrackError("it is given twice. Remove one.", f"key {key}")
    if first := re.search(r"""^["']?[\w-]+["']? *:""", text, re.MULTILINE):  # a title may stand above
        text = re.sub(r"(?m)^\w.*", "", text[: first.start()]) + text[first.start() :]
    try:
        _check_size(text)
        values = yaml.load(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", "it cannot be parsed")
        raise TrackError(f"it is not valid YAML: {cause}.", f"line {mark.line + 1}" if mark else "") from None
    if not isinstance(values, dict):
        raise TrackError(
            "it is not a ROS map, with the keys image, resolution and origin; "
            "nor a list of cones, with cones_left and cones_right, or by their ids."
        )
    return {plain(key).lower(): value for key, value in values.items()}


def _check_size(text: str) -> None:
    """Stops at the first excess, where loading would first read everything."""
    depth = values = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.ScalarEvent | yaml.AliasEvent)
        if depth > _DEEPEST:
            raise TrackError("it is not valid YAML: its lists are nested too deeply.")
        if values > _MOST_VALUES:
            raise TrackError(f"it has over {_MOST_VALUES:,} values, and the limit is {MAX_CONES:,} cones.")
