"""Puts a fit into a lab.toml, whose comments and layout stay as they are."""

import difflib
import math
import tomllib
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Item

from viarace.model.support.errors import InputError, RunError
from viarace.model.support.rewriting import check_writable, rewrite
from viarace.model.support.text import read_toml_text
from viarace.runtime.lab import Lab, Table, load_lab, make_lab, merged

Key = tuple[str, ...]

_ROUNDING = 1e-4  # of the fit's five digits


def check_lab_file(path: Path, car: str | None) -> None:
    """Before the drive and the fit, which take a while."""
    if not path.exists():
        raise InputError(f"--write: there is no {path}; name one with --lab, or make it with `viarace init`")
    _own(load_lab(path), car)
    check_writable(path)


def write_settings(path: Path, settings: Table, car: str | None) -> str:
    """Sets only the keys whose value changes; with [[cars]], in that car's entry. Returns the difference."""
    lab, old = load_lab(path), read_toml_text(path)
    number = list(lab.by_car()).index(car) if car and lab.cars else 0
    # Every key of [car] counts, since one that the fit leaves out must not keep a value from the file.
    wanted = dict(_leaves(settings | {"car": make_lab(settings, "the fit").car.model_dump(mode="json")}))
    try:
        wanted = _with_shared_camera(wanted, lab.camera.latency) if lab.cars else wanted
        new = _edited(old, wanted, car, number if lab.cars else None)
    except (TOMLKitError, ValueError, InputError) as error:
        raise RunError(f"{path} is unchanged ({error}); paste the settings into it yourself") from None
    if new != old:
        rewrite(path, old, new)
    return "\n".join(
        difflib.unified_diff(old.split("\n"), new.split("\n"), str(path), str(path), n=1, lineterm="")
    )


def _with_shared_camera(wanted: dict[Key, Any], latency: float) -> dict[Key, Any]:
    """Several cars have one camera, so a car's link takes the rest of its delay."""
    delay = wanted["camera", "latency"] + wanted["link", "latency"]
    if delay < latency:
        raise ValueError(
            f"camera.latency, which all cars share, is more than this car's delay of {delay:g} s"
        )
    return wanted | {("camera", "latency"): latency, ("link", "latency"): round(delay - latency, 4)}


def _edited(text: str, wanted: dict[Key, Any], car: str | None, number: int | None) -> str:
    """The preset goes first, since it decides which of the other keys differ."""
    preset = ("car", "preset")
    if not _same(_values(text, car)[preset], wanted[preset]):
        text = _with_value(text, number, preset, wanted[preset])
    for key in _differing(_values(text, car), wanted):
        text = _with_value(text, number, key, wanted[key])
    if left := _differing(_values(text, car), wanted):
        raise ValueError(f"{'.'.join(left[0])} cannot be given the fit's value")
    return text


def _differing(values: dict[Key, Any], wanted: dict[Key, Any]) -> list[Key]:
    return [key for key, value in wanted.items() if not _same(values[key], value)]


def _with_value(text: str, number: int | None, key: Key, value: Any) -> str:
    """None removes the key. Raises ValueError if the text would then say anything else than it should."""
    document, expected = tomlkit.parse(text), tomllib.loads(text)
    for root in (document, expected):
        _put(root if number is None else root["cars"][number], key, value)
    if tomllib.loads(edited := _above_next_heading(text, tomlkit.dumps(document))) != expected:
        raise ValueError(f"its layout has no place for {'.'.join(key)}")
    return edited


def _above_next_heading(old: str, new: str) -> str:
    """tomlkit adds a key at a section's very end, even between the next header and the comment above it."""
    before, lines = old.split("\n"), new.split("\n")
    at = next((n for n, (was, now) in enumerate(zip(before, lines, strict=False)) if was != now), None)
    if at is None or lines[at + 1 :] != before[at:] or not before[at].lstrip().startswith("["):
        return new
    added = lines.pop(at)
    while at and lines[at - 1].lstrip()[:1] in ("#", ""):
        at -= 1
    return "\n".join([*lines[:at], added, *lines[at:]])


def _put(table: MutableMapping[str, Any], key: Key, value: Any) -> None:
    """At the top, a quoted key with dots is a path too."""
    depth = next((n for n in range(len(key), 1, -1) if ".".join(key[:n]) in table), 1)
    name, *rest = ".".join(key[:depth]), *key[depth:]
    while rest and name in table:
        table, (name, *rest) = table[name], rest
    if value is None:
        table.pop(name, None)
        return
    for inner in reversed(rest):
        value = {inner: value}
    styled = type(table) is not dict and not isinstance(table, tomlkit.TOMLDocument)
    old, table[name] = table.get(name), _inline(value) if styled else value
    if (
        isinstance(old, Item)
        and isinstance(new := table[name], Item)
        and len(gap := old.trivia.comment_ws) > 2
    ):
        # A comment that was set in a column stays there.
        new.trivia.comment_ws = " " * max(len(gap) + len(old.as_string()) - len(new.as_string()), 2)


def _inline(value: Any) -> Any:
    """A new header in the middle of a section would part the section from the comments at its end."""
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _values(text: str, car: str | None) -> dict[Key, Any]:
    lab = make_lab(merged({}, tomllib.loads(text)), "the result")
    return dict(_leaves(_own(lab, car).model_dump(mode="json")))


def _own(lab: Lab, car: str | None) -> Lab:
    return lab.alone(car if lab.cars else None)


def _leaves(table: Table, path: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in table.items():
        yield from _leaves(value, (*path, name)) if isinstance(value, dict) else [((*path, name), value)]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING)
    return bool(one == other)
