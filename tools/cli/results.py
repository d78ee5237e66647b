"""A heat's results as text, for the terminal, the monitor and the report."""

from collections.abc import Iterable, Mapping
from typing import Any

HEADINGS = ("", "car", "laps", "time (s)", "best lap (s)", "contacts", "overruled", "retired")


def result_rows(results: Iterable[Mapping[str, Any]]) -> list[list[str]]:
    return [
        [
            *(str(place), each["name"], str(each["laps"])),
            *("" if each[key] is None else f"{each[key]:.3f}" for key in ("time", "best_lap")),
            *(str(each["contacts"]), f"{each['overruled']:.0%}", each["retired"] or ""),
        ]
        for place, each in enumerate(results, 1)
    ]
