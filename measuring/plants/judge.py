"""Laps and wall contacts from a car's true poses, by Shapely's geometry and none of ours."""

import numpy as np
import shapely

from viarace.model.state import Floats
from viarace.model.track import Track


def body_clearances(track: Track, length: float, width: float, poses: Floats) -> Floats:
    """(n,): from the car's rectangle to the nearest wall or obstacle; 0 if it touches one or is off the track."""
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
    outline = length * corners.real + 1j * width * corners.imag
    points = poses[:, [0]] + 1j * poses[:, [1]] + np.exp(1j * poses[:, [2]]) * outline
    bodies = shapely.polygons(np.stack([points.real, points.imag], axis=-1))
    road = shapely.symmetric_difference(*(shapely.Polygon(wall).buffer(0) for wall in track.walls))
    for obstacle in track.obstacles:
        road -= shapely.Polygon(obstacle.outline())
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(road))]
    edges = shapely.linestrings(np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings]))
    _, distances = shapely.STRtree(edges).query_nearest(bodies, return_distance=True, all_matches=False)
    return distances * shapely.contains_xy(road, poses[:, 0], poses[:, 1])


def count_contacts(clearances: Floats) -> int:
    return int(np.count_nonzero(np.diff(clearances <= 0, prepend=False) & (clearances <= 0)))


def lap_times(track: Track, times: Floats, poses: Floats) -> list[float]:
    """Of the whole laps along the centre line since the first pose."""
    centre = shapely.LinearRing(track.centre)
    stations = shapely.line_locate_point(centre, shapely.points(poses[:, :2]), normalized=True)
    laps = np.maximum.accumulate(np.unwrap(stations, period=1) - stations[0])
    return np.diff([times[0], *np.interp(np.arange(1, int(laps[-1]) + 1), laps, times)]).tolist()
