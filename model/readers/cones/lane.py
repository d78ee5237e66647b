"""The lane between two rows of cones."""

from dataclasses import replace

import numpy as np

from viarace.model import loops
from viarace.model.loops import Points
from viarace.model.readers.cones import rows
from viarace.model.readers.cones.lists import MAX_CONES, SIDES, Cones
from viarace.model.readers.cones.ordering import order_cones
from viarace.model.readers.corridor import between_walls, fit_walls
from viarace.model.readers.outline import Line, Outline, TrackError, at
from viarace.model.readers.sketch import Sketch

_LONGEST_GAP = 8.0  # lane widths between two cones of a row
_WIDEST = 4.0  # times the usual width


def between_cones(cones: Cones, sketch: Sketch) -> Outline:
    # Sorted, so that the file's order cannot matter.
    sketch.cones = listed = {colour: np.unique(each) for colour, each in cones.by_colour.items() if len(each)}
    sketch.summary = "cones: " + ", ".join(f"{len(listed[colour])} {colour}" for colour in sorted(listed))
    if (count := sum(map(len, listed.values()))) > MAX_CONES:
        raise TrackError(f"it has {count:,} cones, and the limit is {MAX_CONES:,}.")
    for colour, side in SIDES.items():
        if (count := len(listed.get(colour, ()))) < 3:
            raise TrackError(f"it has {count} {colour} cones, and the {side} side needs three or more.")
    others = [each for colour, each in listed.items() if colour not in SIDES]
    spare = np.sort(np.concatenate([*others, np.zeros(0, dtype=complex)]))
    width = float(np.median(rows.distances(listed["blue"], listed["yellow"])))
    walls = _walls(listed["blue"], listed["yellow"], spare, width)
    for colour, wall in zip(SIDES, walls, strict=True):
        _check_gaps(wall, colour, width, sketch)

    left, right = (
        Line(np.append(wall, wall[0]), f"the {colour} row") for colour, wall in zip(SIDES, walls, strict=True)
    )
    start = listed["big orange"].mean() if "big orange" in listed else 0j
    outline = between_walls(left, right, start=start if cones.start is None else cones.start)
    if (widths := outline.left + outline.right).max() > _WIDEST * width:
        raise TrackError(
            f"the lane is {widths.max():.3g} m wide here, and {width:.3g} m elsewhere. Are cones missing?",
            at(outline.centre.points[widths.argmax()]),
        )
    strays = [
        listed[colour][rows.distances(listed[colour], wall) > 2 * rows.SAME_CONE * width]
        for colour, wall in zip(SIDES, walls, strict=True)
    ]
    sketch.ignored = np.concatenate(
        [*strays, spare[rows.distances(spare, outline.centre.points) < width / 4]]
    )
    if len(sketch.ignored):
        sketch.notes.append(
            f"cones that are not in the row of their colour, ignored: {len(sketch.ignored)}, "
            f"such as {at(sketch.ignored[0])}. Give any that stand in the lane as track.obstacles."
        )
    first, second = fit_walls(left, right, width, 0.0)
    return replace(outline, walls=(first, second))


def _walls(blue: Points, yellow: Points, spare: Points, width: float) -> list[Points]:
    """The left and the right row, in the direction of racing."""
    sides = []
    for own, other in ((blue, yellow), (yellow, blue)):
        row = rows.distinct(own[~rows.miscoloured(own, other, width)], rows.SAME_CONE * width)
        if len(row) < 3 or width == 0:
            raise TrackError("the blue and the yellow cones stand in one row, with no lane between them.")
        sides.append(np.append(row, rows.continue_row(spare, row, other, width)))
    walls = order_cones(*sides)
    if min(map(len, walls)) < 3:
        raise TrackError("the cones do not close into a lap. Add the missing cones.", at(blue[0]))
    return [
        rows.with_cones(rows.with_cones(wall, np.setdiff1d(side, wall), width, 0.0), spare, width, 1.5)
        for wall, side in zip(walls, sides, strict=True)
    ]


def _check_gaps(wall: Points, colour: str, width: float, sketch: Sketch) -> None:
    gaps = np.abs(loops.steps(wall))
    place = at((wall + loops.steps(wall) / 2)[gaps.argmax()])
    if gaps.max() > max(_LONGEST_GAP * width, 4 * np.median(gaps)):
        raise TrackError(f"the {colour} row has a gap of {gaps.max():.1f} m. Add the missing cones.", place)
    if gaps.max() > max(2.5 * np.median(gaps), 2 * width):
        sketch.notes.append(
            f"the {colour} row has a gap of {gaps.max():.1f} m {place}; the wall there is a guess."
        )
