"""Where laps start and which way they run, if the user or the file says."""

from collections.abc import Sequence

import numpy as np

from viarace.model import loops
from viarace.model.readers.outline import TrackError, at
from viarace.model.track import Track


def follow_route(track: Track, start: tuple[float, ...] | None, via: Sequence[complex]) -> Track:
    """`start` is x, y and perhaps a heading. Without that, three or more points give the direction."""
    points = [complex(*start[:2]), *via] if start else via
    indices = np.array([_index_of(track, point) for point in points], dtype=int)
    count, backwards = len(track.centre), False
    if start and len(start) > 2:
        backwards = track.tangents[indices[0]] @ [np.cos(start[2]), np.sin(start[2])] < 0
    elif len(points) > 2:  # taken the wrong way, passing them in order needs more laps
        steps = np.roll(indices, -1) - indices
        backwards = (-steps % count).sum() < (steps % count).sum()
    track = track.starting_at(indices[0]) if start else track
    return track.reversed() if backwards else track


def _index_of(track: Track, point: complex) -> int:
    """The nearest point of the centre line among those whose cross-section holds `point`."""
    offsets = (point - loops.as_points(track.centre)) * loops.as_points(track.tangents).conj()
    beyond = np.maximum(np.abs(offsets) - np.where(offsets.imag > 0, track.left, track.right), 0)
    index = int((np.abs(offsets) + 1000 * beyond).argmin())
    if beyond[index] > track.widths[index] / 2:
        raise TrackError("this point of track.start or track.via is not on the track.", at(point))
    return index
