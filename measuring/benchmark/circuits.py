"""Seeded circuits that a given car can turn through, from barely so to roomy: polygons with rounded corners."""

import math
from pathlib import Path

import numpy as np

from viarace.model.car import Car
from viarace.model.loops import Points

KINDS = ("hall", "corridor", "cones")

_TIGHTEST = (
    1.2  # times the outer radius that the body needs at full lock: slip and the kernel's cells take the rest
)
_NARROWEST = 2.6  # car widths, beside the margins: below 2.5, `viarace track` warns
_POINTS = 1200


def write_circuit(kind: str, car: Car, margin: float, random: np.random.Generator, folder: Path) -> Path:
    """A centre line with widths, or a list of cones."""
    roominess = random.uniform() ** 2
    width = 2 * margin + car.width * (_NARROWEST + (1.5 if kind == "hall" else 0.0) + 4 * roominess)
    swept = math.hypot(car.turning_radius + car.width / 2, car.length / 2) + margin
    least = max(_TIGHTEST * (1 + roominess) * swept - width / 2, 0.65 * width)
    while (centre := _rounded(_corners(kind, random) * (least + width), least, width, random)) is None:
        pass
    centre, path = centre[:: random.choice([-1, 1])], folder / f"{kind}.csv"
    if kind != "cones":
        rows = [f"{point.real:.5f},{point.imag:.5f},{width / 2:.5f},{width / 2:.5f}" for point in centre]
        path.write_text("\n".join(["x,y,right,left", *rows]))
        return path
    ahead, rows = np.roll(centre, -1) - np.roll(centre, 1), []
    for tag, side in (("blue", 0.5j), ("yellow", -0.5j)):
        wall = centre + side * width * ahead / np.abs(ahead)
        turns = np.abs(np.angle(ahead / np.roll(ahead, 1)))
        # Cones stand closer in bends, as on a real course.
        spaced = np.cumsum(np.abs(wall - np.roll(wall, 1)) / (0.8 * width) + turns / 0.5)
        cones = wall[np.searchsorted(spaced, np.linspace(0, spaced[-1], round(spaced[-1]), endpoint=False))]
        rows += [f"{tag},{cone.real:.5f},{cone.imag:.5f}" for cone in cones - centre[0]]
    path.write_text("\n".join(["tag,x,y", *rows]))
    return path


def _corners(kind: str, random: np.random.Generator) -> Points:
    """As complex numbers, in units of about a bend's outer radius."""
    if kind == "corridor":
        long, short = random.uniform(5, 12), random.uniform(2, 6)
        notch = complex(long * random.uniform(0.4, 0.7), short * random.uniform(0.4, 0.7))
        far = (
            [notch.imag * 1j + long, notch, notch.real + short * 1j]
            if random.uniform() < 0.5
            else [long + short * 1j]
        )
        return np.array([0, long, *far, short * 1j])
    count = random.integers(4, 7) if kind == "hall" else random.integers(6, 11)
    angles = math.tau * (np.arange(count) + random.uniform(-0.3, 0.3, count)) / count
    radii = random.uniform(1.5, 3.5 if kind == "hall" else 5.0, count)
    return radii * (random.uniform(1, 1.6) * np.cos(angles) + 1j * np.sin(angles))


def _rounded(corners: Points, least: float, width: float, random: np.random.Generator) -> Points | None:
    """The centre line, from the middle of the longest straight. None if bends or lanes would overlap."""
    leaving = np.roll(corners, -1) - corners
    arriving = np.roll(leaving, 1)
    turns = np.angle(leaving / arriving)
    radii = least * np.where(random.uniform(size=len(turns)) < 0.5, 1.0, random.uniform(1, 2.5, len(turns)))
    cuts = radii * np.tan(np.abs(turns) / 2)
    straights = np.abs(leaving) - cuts - np.roll(cuts, -1)
    if straights.min() <= 0:
        return None
    along, sides = (arriving / np.abs(arriving))[:, None], 1j * (np.sign(turns) * radii)[:, None]
    arcs = corners[:, None] + along * (
        sides * (1 - np.exp(1j * np.outer(turns, np.linspace(0, 1, 40)))) - cuts[:, None]
    )
    line = np.roll(arcs, -straights.argmax() - 1, axis=0).ravel()
    start = (line[0] + line[-1]) / 2
    line = np.concatenate([[start], line, [start]])
    stations = np.concatenate([[0], np.cumsum(np.abs(np.diff(line)))])
    even = np.linspace(0, stations[-1], _POINTS, endpoint=False)
    centre = np.interp(even, stations, line)
    apart = np.abs((even[:, None] - even + stations[-1] / 2) % stations[-1] - stations[-1] / 2)
    return None if (np.abs(centre[:, None] - centre)[apart > 3 * width] < 1.25 * width).any() else centre
