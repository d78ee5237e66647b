"""The colour of each car in a picture."""

from collections.abc import Iterable

_NAMED = {
    "red": "#d1242f",
    "blue": "#0072b2",
    "green": "#13865a",
    "orange": "#d98a00",
    "purple": "#7b4fb0",
    "yellow": "#c9a800",
    "black": "#22262b",
    "pink": "#d9569c",
}


def car_colours(names: Iterable[str]) -> dict[str, str]:
    """A car that is named after a colour has it, and the others take those that are left."""
    names = sorted(set(names))
    free = [colour for name, colour in _NAMED.items() if name not in map(str.lower, names)] or ["#66707c"]
    unnamed = [name for name in names if name.lower() not in _NAMED]
    return {name: _NAMED.get(name.lower()) or free[unnamed.index(name) % len(free)] for name in names}
