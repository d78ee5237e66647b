"""Named columns of numbers, from any format, as a centre line with widths or as walls."""

import numpy as np

from viarace.model import loops
from viarace.model.readers.cells import SIDES
from viarace.model.readers.outline import Line, Outline, TrackError
from viarace.model.state import Floats

_SQUARE = 0.3  # the most that the way from a centre point to its own wall point may lean, as a sine


def outline_from_columns(columns: dict[str, Floats], numbers: loops.Indices, counted: str) -> Outline:
    """`columns` are in metres, by role. `numbers` say which line or point of the file each row is."""

    def line(suffix: str, name: str) -> Line:
        x, y = columns[f"x{suffix}"], columns[f"y{suffix}"]
        if len(x) != len(y) or len(x) < 3:
            raise TrackError(f"{name} has {len(x)} x and {len(y)} y values; it needs three or more of both.")
        return Line(x + 1j * y, name, numbers[: len(x)], counted)

    centre = line("", "the centre line") if {"x", "y"} <= set(columns) else None
    walls = [
        line(f"_{side}", f"the {side} wall") for side in SIDES if {f"x_{side}", f"y_{side}"} <= set(columns)
    ]
    if centre and {"left", "right"} <= set(columns):
        return _with_widths(centre, columns["left"], columns["right"])
    if centre and "width" in columns and not {"left", "right"} & set(columns):
        return _with_widths(centre, columns["width"] / 2, columns["width"] / 2)
    if len(walls) != 2:
        raise TrackError(
            f"it gives {', '.join(columns) or 'no known column'}, but a track needs x and y with two widths "
            "(w_tr_right_m, w_tr_left_m), or two walls (x_inner, y_inner, x_outer, y_outer)."
        )
    if centre and (outline := _with_paired_walls(centre, *walls)):
        return outline
    from viarace.model.readers import corridor  # imports SciPy, which is slow

    return corridor.around_centre(centre, *walls) if centre else corridor.between_walls(walls[0], walls[1])


def _with_widths(centre: Line, left: Floats, right: Floats) -> Outline:
    if not len(left) == len(right) == len(centre.points):
        raise TrackError(f"it has {len(centre.points)} points, but {min(len(left), len(right))} widths.")
    if (negative := np.minimum(left, right) < 0).any():
        raise TrackError(
            "a width is negative. Both are distances from the centre line; if the columns are two walls, "
            "name them x_inner, y_inner, x_outer, y_outer.",
            centre.where(centre.points[negative.argmax()]),
        )
    return Outline(centre, left, right)


def _with_paired_walls(centre: Line, *walls: Line) -> Outline | None:
    """MPCC gives each centre point the two wall points square to it. None if these are not such."""
    if any(len(wall.points) != len(centre.points) for wall in walls):
        return None
    first, second = (wall.points - centre.points for wall in walls)
    along, reach = loops.stations(centre.points), np.abs(first - second) / 4
    if not (along[-1] and reach.all()):
        return None
    ahead, behind = (
        np.interp(along[:-1] + way, along[:-1], centre.points, period=along[-1]) for way in (reach, -reach)
    )
    first, second = (offsets * np.exp(-1j * np.angle(ahead - behind)) for offsets in (first, second))
    left, right = (first, second) if np.median(first.imag) > 0 else (second, first)
    leaning = np.maximum(*(np.abs(np.cos(np.angle(side))) for side in (left, right)))
    sided = (left.imag > 0) & (right.imag < 0)
    if np.median(leaning) > _SQUARE / 4 or np.mean(sided & (leaning < _SQUARE)) < 0.95:
        return None
    widths = np.abs(left) + np.abs(right)
    jumps = np.abs(widths - (np.roll(widths, 1) + np.roll(widths, -1)) / 2)
    if (jumps > np.median(widths) / 2 + np.abs(loops.steps(centre.points))).any():
        raise TrackError(
            "a wall point lies far from its centre point. Is one of them mistyped?",
            centre.where(centre.points[jumps.argmax()]),
        )
    return Outline(centre, np.abs(left), np.abs(right))
