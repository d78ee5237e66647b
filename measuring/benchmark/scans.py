"""Seeded maps of known circuits for a 1:10 car, roughened as a laser scan is."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

from viarace.model import loops
from viarace.model.loops import Points
from viarace.model.readers.maps.passages import Mask

_FREE, _OCCUPIED, _UNKNOWN = 254, 0, 205
_SURROUNDINGS = 2.5  # m of map beyond the outer wall


class Scan(NamedTuple):
    shades: np.ndarray  # row 0 is the bottom
    cell: float
    corner: complex
    free_thresh: float
    spine: Points  # the infield's line, all of which a lap goes round
    lane: Mask  # before it was roughened
    solid: Mask  # all that is not free, but for the specks

    def at(self, cells: Mask, points: Points) -> np.ndarray:
        local = (points - self.corner) / self.cell
        rows, columns = (
            np.clip(np.floor(part).astype(int), 0, size - 1)
            for part, size in zip((local.imag, local.real), cells.shape, strict=True)
        )
        return cells[rows, columns]

    def save(self, path: Path) -> Path:
        Image.fromarray(self.shades[::-1]).save(path.with_suffix(".png"))
        keys = {
            "image": f"{path.stem}.png",
            "resolution": self.cell,
            "origin": [self.corner.real, self.corner.imag, 0],
            "negate": 0,
            "occupied_thresh": 0.65,
            "free_thresh": self.free_thresh,
        }
        path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items()), encoding="utf-8")
        return path


def make_scan(seed: int) -> Scan:
    random = np.random.default_rng(seed)
    cell, width = float(random.choice([0.04, 0.05, 0.06])), random.uniform(1.7, 2.6)
    spine, closed = _spine(random, width)
    half = math.ceil((np.abs(spine).max() + 1.42 * width + _SURROUNDINGS) / cell)
    axis = cell * (np.arange(-half, half) + 0.5)
    places, wall = axis + 1j * axis[:, None], cell * random.uniform(1.5, 3.5)
    norm = random.choice([2, 2, 6])  # the last gives nearly square corners
    near = (
        KDTree(loops.as_rows(spine))
        .query(loops.as_rows(places.ravel()), p=norm, eps=0.02)[0]
        .reshape(places.shape)
    )
    ring = near < wall / 2
    infield = ndimage.binary_fill_holes(ring) & ~ring if closed else np.zeros_like(ring)
    lane = ~ring & ~infield & (near < width)

    wobble = ndimage.gaussian_filter(random.normal(size=near.shape), 3)
    ragged = near + cell * (0.7 * wobble / wobble.std() + 0.4 * random.normal(size=near.shape))
    occupied = ring | (ragged < wall / 2) | (~infield & (np.abs(ragged - width - wall / 2) < wall / 2))
    free = ~infield & (ragged < width + wall / 2) | infield & (random.random() < 0.5)
    rim = places[~infield & (np.abs(near - width) < cell / 2)]
    for _ in range(random.integers(4)):  # gaps in the inner wall, some wide enough to drive through
        inner = spine[len(spine) // 6 : -len(spine) // 6]
        gap = np.abs(places - random.choice(inner)) < random.uniform(0.05, 0.5)
        occupied, free = occupied & ~(gap & (near < width / 2)), free | gap
    for _ in range(random.integers(5)):
        opening = _opening(random, places, random.choice(rim), spine) & (near > width - 3 * cell) & ~infield
        occupied, free = occupied & ~opening, free | opening
    if random.random() < 0.4:  # a box that stands by the outer wall
        spots = places[lane & (np.abs(near - width + 0.35) < cell)]
        offsets = (places - random.choice(spots)) * np.exp(1j * random.uniform(0, math.pi))
        occupied |= np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) < random.uniform(0.1, 0.2)
    shades = np.where(occupied, _OCCUPIED, np.where(free, _FREE, _UNKNOWN)).astype(np.uint8)
    solid = shades != _FREE
    cells = np.argwhere(lane & ~solid)
    for row, column in cells[random.integers(len(cells), size=random.integers(400))]:
        rows, columns = random.choice([1, 1, 1, 2], 2)
        shades[row : row + rows, column : column + columns] = random.choice([_OCCUPIED, _OCCUPIED, _UNKNOWN])
    origin = random.choice(places[lane & (np.abs(near - width / 2) < cell)])
    corner = complex(-half * cell * (1 + 1j) - origin)
    return Scan(shades, cell, corner, float(random.choice([0.196, 0.25])), spine - origin, lane, solid)


def _spine(random: np.random.Generator, width: float) -> tuple[Points, bool]:
    """The inner wall, and whether it is closed: a rounded ring, a box, or a straight or bent divider."""
    kind, size = random.integers(4), random.uniform(2.5, 4.0)
    if kind == 0:
        angles = np.linspace(0, math.tau, 61)
        waves = sum(
            random.uniform(0, 0.5 / k) * np.cos(k * angles + random.uniform(0, math.tau)) for k in (2, 3)
        )
        corners = 0.7 * size * (1 + waves) * np.exp(1j * angles)
    elif kind == 1:
        corners = size * np.array([1, -1, -1, 1, 1]) * 0.8 + 1j * random.uniform(0.3, 1.5) * np.array(
            [1, 1, -1, -1, 1]
        )
    elif kind == 2:
        corners = size * np.array([-1, 0, np.exp(1j * random.uniform(-0.3, 0.3))])
    else:
        corners = (size + width / 2) * np.array([-1, 0, np.exp(1j * random.uniform(0.8, 1.6))])
    along = loops.stations(corners)[:-1]
    spine = np.interp(np.arange(0, along[-1], 0.02), along, corners) * np.exp(
        1j * random.uniform(0, math.tau)
    )
    return spine - spine.mean(), bool(kind < 2)


def _opening(random: np.random.Generator, places: Points, door: complex, spine: Points) -> Mask:
    """A crack with a fan of rays behind it, or a doorway with a room."""
    local = (places - door) * np.exp(-1j * np.angle(door - spine[np.abs(spine - door).argmin()]))
    depth, aside = local.real, np.abs(local.imag)
    if random.random() < 0.5:
        rays = np.sin(40 * np.angle(local + 0.5)) > 0
        fan = rays & (depth > 0) & (depth < random.uniform(0.5, 2)) & (aside < 0.1 + depth / 3)
        return fan | (np.abs(depth) < 0.3) & (aside < random.uniform(0.04, 0.15))
    room = (depth > 0.4) & (depth < random.uniform(1.5, 2.3)) & (aside < random.uniform(0.8, 1.5))
    return room | (np.abs(depth) < 0.45) & (aside < random.uniform(0.35, 0.6))
