"""Makes a GIF of a simulated race with several cars: python examples/animate.py LAB.toml SECONDS FILE.gif"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from runtime.assembly import read_track
from runtime.lab import load_lab
from runtime.race import simulate
from runtime.scoring.record import Record
from tools.cli.colours import car_colours

WIDTH, OVERSAMPLING = 480, 3  # pixels
EVERY, TRAIL = 2, 30  # steps between frames, and in a trail
CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


def main(lab_file: str, seconds: str, output: str) -> None:
    lab, records = load_lab(Path(lab_file)), list[Record]()
    simulate(lab, float(seconds), [records.append])
    steps = [{car.name: car for car in record.standings} for record in records if record.standings]
    walls = [wall @ [1, 1j] for wall in read_track(lab).walls]
    points, border = np.concatenate(walls), lab.car.length / 2
    corner = complex(points.real.min() - border, points.imag.max() + border)
    scale = WIDTH * OVERSAMPLING / (np.ptp(points.real) + 2 * border)

    def pixels(places: np.ndarray) -> list[tuple[float, float]]:
        return [(z.real, z.imag) for z in scale * np.conj(places - corner)]

    height = round(scale * (np.ptp(points.imag) + 2 * border) / OVERSAMPLING)
    empty = Image.new("RGB", (WIDTH * OVERSAMPLING, height * OVERSAMPLING), "white")
    for wall, fill in zip(
        sorted(walls, key=lambda wall: -np.ptp(wall.real)), ("#eef0f3", "white"), strict=True
    ):
        ImageDraw.Draw(empty).polygon(pixels(wall), fill, "#22262b", OVERSAMPLING)
    frames, colours = [], car_colours(steps[-1])
    for number in range(0, len(steps), EVERY):
        draw = ImageDraw.Draw(frame := empty.copy())
        for name, car in steps[number].items():
            past = [step[name].pose for step in steps[max(number - TRAIL, 0) : number + 1] if name in step]
            trail = np.array([complex(x, y) for x, y, _ in past])
            body = (CORNERS.real * car.length + 1j * CORNERS.imag * car.width) * np.exp(1j * car.pose.heading)
            draw.line(pixels(trail), colours[name], OVERSAMPLING)
            draw.polygon(pixels(trail[-1] + body), colours[name])
        frames.append(frame.reduce(OVERSAMPLING))
    palette = frames[len(frames) // 2].quantize(24, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(output, save_all=True, append_images=rest, duration=20 * EVERY, loop=0, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
