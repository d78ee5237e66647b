"""Track files of every kind, read into a Track."""

import json
from pathlib import Path

import numpy as np

from model.car import Car
from model.obstacles import Obstacle
from model.settings import Positive, Section, UserPath
from model.text import read_text
from model.track import Track

BUILT_IN = Path(__file__).parents[1] / "tracks"


class TrackSettings(Section):
    file: UserPath | None = None
    scale: Positive = 1.0
    reverse: bool = False
    obstacles: tuple[Obstacle, ...] = ()


def load_track(settings: TrackSettings, car: Car) -> Track:
    path = settings.file or BUILT_IN / "orca.track"
    if not path.exists() and (BUILT_IN / f"{path.name}.track").exists():
        path = BUILT_IN / f"{path.name}.track"
    text = read_text(path)
    if path.suffix == ".json":
        lists = {key: np.array(value) for key, value in json.loads(text).items()}
        points = lists["X"] + 1j * lists["Y"]
        left, right = (np.abs(lists[f"X_{s}"] + 1j * lists[f"Y_{s}"] - points) for s in "io")
    elif path.suffix == ".csv":
        x, y, right, left = np.loadtxt(text.splitlines(), delimiter=",").T
        points = x + 1j * y
    else:
        points, left = _pieces(text)
        right = left
    stations = np.concatenate([[0], np.cumsum(np.abs(np.roll(points, -1) - points))])
    even = np.linspace(0, stations[-1], round(24 * stations[-1] / np.median(left + right)), endpoint=False)
    x, y, left, right = (
        settings.scale * np.interp(even, stations[:-1], column, period=stations[-1])
        for column in (points.real, points.imag, left, right)
    )
    track = Track(np.column_stack([x, y]), left, right, settings.obstacles, path.stem)
    return track.reversed() if settings.reverse else track


def _pieces(text: str) -> tuple[np.ndarray, np.ndarray]:
    points: list[complex] = []
    for word, *rest in filter(None, (line.partition("#")[0].split() for line in text.splitlines())):
        numbers = [float(each) for each in rest]
        if word == "width":
            width = numbers[0]
        elif word == "start":
            points, heading = [complex(*numbers[:2])], np.radians(numbers[2])
        else:
            turn = {"left": 1, "right": -1, "straight": 0}[word] * np.radians(numbers[0])
            length, shares = abs(turn) * numbers[1] if turn else numbers[0], np.arange(1, 201) / 200
            chords = length * shares * np.sinc(turn * shares / 2 / np.pi)
            points.extend(points[-1] + chords * np.exp(1j * (heading + turn * shares / 2)))
            heading += turn
    return np.array(points[:-1]), np.full(len(points) - 1, width / 2)
