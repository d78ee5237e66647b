"""The entries of [[cars]]: which keys they may have, and what two of them may not share."""

import difflib
import itertools
import os.path
from collections.abc import Mapping, Sequence
from typing import Any

from viarace.drivers import urls
from viarace.drivers.settings import CameraSettings, LinkSettings

MOST_CARS = 4

_OWN_SECTIONS = ("car", "planner", "line", "safety", "estimator", "link")
_OWN_KEYS = {"camera": ("body", "marker"), "sim": ("car",)}
_ALLOWED = (
    *("name", *_OWN_SECTIONS),
    *(f"{section}.{key}" for section, keys in _OWN_KEYS.items() for key in keys),
)


def label(number: int, name: object) -> str:
    """An entry as messages name it. The first is number 1."""
    return f"cars[{number}] ({name})" if isinstance(name, str) and name.strip() else f"cars[{number}]"


def check_entries(entries: Sequence[Mapping[str, Any]]) -> None:
    """Raises ValueError for all that is wrong before the values are looked at."""
    names = [entry.get("name") for entry in entries]
    for number, (entry, name) in enumerate(zip(entries, names, strict=True), 1):
        where = label(number, name)
        if number > MOST_CARS:
            raise ValueError(f"{where} does not fit on the grid, which has {MOST_CARS} places")
        if not (
            isinstance(name, str) and name.strip() and name.replace("\N{ZERO WIDTH JOINER}", "").isprintable()
        ):
            raise ValueError(f'{where} needs a name on one line and in quotes, such as name = "red"')
        if (first := names.index(name) + 1) < number:
            raise ValueError(f"{where} has the same name as cars[{first}]; give each car its own")
        for section, values in entry.items():
            nested = section in _OWN_KEYS and isinstance(values, dict)
            for key in [f"{section}.{each}" for each in values] if nested else [section]:
                if key not in _ALLOWED:
                    raise ValueError(f"{where} cannot have its own {key}{_advice(key)}")


def _advice(key: str) -> str:
    nearest = difflib.get_close_matches(key.lower(), _ALLOWED, 1, 0.8)
    return f"; did you mean {nearest[0]}?" if nearest else f". A car's keys are {', '.join(_ALLOWED)}"


def check_devices(devices: Mapping[str, tuple[CameraSettings, LinkSettings]]) -> None:
    """Raises ValueError if two cars, each under its `label`, would be taken for one."""
    for (first, (camera, link)), (second, (its_camera, its_link)) in itertools.combinations(
        devices.items(), 2
    ):
        if camera.body == its_camera.body:
            raise ValueError(f"{second} has the same camera.body as {first}: {camera.body!r}")
        if (link.scheme == "sim") != (its_link.scheme == "sim"):
            raise ValueError(
                f"{first} has link.url {link.url} and {second} has {its_link.url}: "
                "all must be sim://, or none"
            )
        if link.scheme != "sim" and _device(link) == _device(its_link):
            raise ValueError(f"{second} has the same link.url as {first}: {its_link.url}")


def _device(link: LinkSettings) -> tuple[str, str]:
    """The same for two spellings of one address."""
    scheme, target = urls.split(link.url)
    if scheme == "serial":
        return scheme, os.path.realpath(target)
    if scheme == "rfcomm":  # one car, whatever the channel
        target = target.partition("/")[0]
    target = target.strip("/").replace("localhost:", "127.0.0.1:")
    return scheme, target if scheme == "ros2" else target.lower()
