"""Asks the user to visit each point."""

import re
import sys
from collections.abc import Iterator

import numpy as np

from viarace.model.readers.cells import is_number, plain
from viarace.model.state import Floats
from viarace.model.support.errors import RunError
from viarace.tools.calibration.samples import ImageSampler, TrackerSampler
from viarace.tools.cli import terminal

Point = tuple[float, float]


def visit(sampler: TrackerSampler | ImageSampler, points: Floats | None) -> Iterator[tuple[Point, Point]]:
    """Each known point, and where it was seen. Without `points` the user types them. End of input ends it."""
    waiting = [] if points is None else [(x, y) for x, y in points.tolist()]
    while points is None or waiting:
        if waiting:
            answer = _ask(
                "Put {} on ({:g}, {:g}) and press Enter, or type s to skip it.".format(
                    sampler.thing, *waiting[0]
                )
            )
        else:
            answer = _ask(
                f"Put {sampler.thing} on a known point and type its x and y. An empty line finishes."
            )
        if answer is None or not (answer or waiting):
            return
        if waiting and answer.lower() == "s":
            waiting.pop(0)
            continue
        try:
            yield waiting[0] if waiting else _typed_point(answer), sampler.measure()
        except RunError as error:
            terminal.say(f"Try again: {error}", "yellow")
        else:
            del waiting[:1]


def _ask(prompt: str) -> str | None:
    terminal.say(prompt)
    line = sys.stdin.readline()
    return line.strip() if line else None


def _typed_point(text: str) -> Point:
    """As in `0.5 1.2`, `(0.5, 1.2)`, `0.5,1.2` or `0,5; 1,2`."""
    text = plain(text).strip("()[] ")
    for separator in (r"\s*[,;]?\s+|;", ","):
        cells = re.split(separator, text)
        if len(cells) == 2 and all(map(is_number, cells)):
            x, y = (float(cell.replace(",", ".")) for cell in cells)
            if np.isfinite(x + y):
                return x, y
    raise RunError(f"{text[:40]!r} is not two numbers in metres, such as 0.5 -1.2")
