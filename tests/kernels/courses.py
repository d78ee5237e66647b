"""Small courses, their kernels, and packed tables as plain arrays."""

import functools
import math

import numpy as np

from viarace.kernels.grid import unpack
from viarace.kernels.problem import Problem
from viarace.kernels.settings import Recipe
from viarace.kernels.store import load_kernel
from viarace.model.car import Car
from viarace.model.course import Course
from viarace.model.readers import TrackSettings, load_track
from viarace.model.track import Track

BORDER = 16  # empty cells round a dense table, so that no segment leaves it


def stadium(straight, radius, width=0.37, obstacles=()):
    """Counter-clockwise from (0, -radius), with bends about (0, 0) and (`straight`, 0)."""
    half = straight + math.pi * radius
    along = np.linspace(0, half, round(half / 0.005), endpoint=False)
    points = np.minimum(along, straight) - 1j * radius * np.exp(1j * np.maximum(along - straight, 0) / radius)
    points = np.append(points, straight - points)
    sides = np.full(len(points), width / 2)
    return Course.build(Track(np.column_stack([points.real, points.imag]), sides, sides, obstacles), Car())


@functools.cache
def course(name):
    if name == "ring":
        return stadium(0.0, 0.4)
    if name == "hairpins":  # like the tightest of the built-in track, with lanes 3 cm apart
        return stadium(0.9, 0.2)
    return Course.build(load_track(TrackSettings(file=name), Car()), Car())


@functools.cache
def kernel(name, kind="viability", radius=0.02, modes=129):
    return load_kernel(course(name), Recipe(kind, radius, modes, 0.16)).kernel


def in_turn(function, indices, *arguments):
    for index in indices:
        function(index, *arguments)


def problem(course, recipe):
    return Problem(course, recipe, in_turn)


def dense(grid, table):
    """A packed table as (columns, rows, headings, modes), inside the border."""
    cells = np.zeros((*(8 * np.array(grid.tiles.shape[::-1]) + 2 * BORDER), *table.shape[:2]), dtype=bool)
    for tile, (column, row) in list(enumerate(grid.corners + BORDER))[1:]:
        square = unpack(table[..., tile]).reshape(*table.shape[:2], 8, 8)
        cells[column : column + 8, row : row + 8] = square.transpose(3, 2, 0, 1)
    return cells


def draw_states(grid, table, count, seed=0, spread=0.0):
    """(n, 3) poses and their modes, from the cells of a packed table, up to `spread` cells off centre."""
    random, occupied = np.random.default_rng(seed), np.flatnonzero(table)
    heading, mode, tile = np.unravel_index(random.choice(occupied, count), table.shape)
    bit = (unpack(table[heading, mode, tile, None])[:, 0] * (1 + random.random((count, 64)))).argmax(axis=1)
    cells = np.column_stack([grid.corners[tile] + np.column_stack([bit % 8, bit // 8]), heading])
    cells = cells + random.uniform(-spread, spread, (count, 3))
    return [grid.x0, grid.y0, 0] + cells * [grid.cell, grid.cell, math.tau / grid.headings], mode


def has(grid, table, poses, modes):
    """Whether a packed table has the cells of (..., 3) poses."""
    cells = (poses - [grid.x0, grid.y0, 0]) / [grid.cell, grid.cell, math.tau / grid.headings]
    column, row, heading = np.moveaxis(np.floor(cells + 0.5).astype(int), -1, 0)
    tile = np.pad(grid.tiles, BORDER)[row // 8 + BORDER, column // 8 + BORDER]
    bit = (8 * (row % 8) + column % 8).astype(np.uint64)
    return (table[heading % grid.headings, modes, tile] >> bit & 1).astype(bool)


def drive(poses, velocities, time):
    """(..., 3) poses after `time` at constant (..., 3) velocities: round a circle, or along a line."""
    (x, y, heading), (vx, vy, yaw_rate) = np.moveaxis(poses, -1, 0), np.moveaxis(velocities, -1, 0)
    turning = yaw_rate != 0
    swept = np.where(
        turning, (np.exp(1j * yaw_rate * time) - 1) / (1j * np.where(turning, yaw_rate, 1)), time
    )
    end = x + 1j * y + np.exp(1j * heading) * (vx + 1j * vy) * swept
    return np.stack(np.broadcast_arrays(end.real, end.imag, heading + yaw_rate * time), axis=-1)
