"""A track over the image or the cones that it was read from."""

import cmath
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from viarace.model import loops
from viarace.model.readers.sketch import Backdrop, Sketch
from viarace.model.track import Track
from viarace.runtime.pictures import INK, VIABLE, save, track_figure

_CONES = {"blue": "#1f63d6", "yellow": "#f2c500", "orange": "#f07f13", "big orange": "#f07f13"}
_FAULT, _CHANGED = "#d62828", "#b5179e"
_MOST_PIXELS = 2000  # along a side of the image, as it is drawn


def plot_track(track: Track, sketch: Sketch, narrowest: loops.Points, path: Path) -> None:
    """`narrowest` is the two ends of a gap."""
    figure, axes = track_figure(track, f"{track.name}: {track.length:.2f} m")
    axes.plot(*track.centre.T, color=INK, lw=0.5, dashes=(6, 6))
    if sketch.backdrop:
        axes.patches[0].set(facecolor=VIABLE + "40", edgecolor=VIABLE, linewidth=0.6)
        axes.margins(0.08)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    gap = f"narrowest: {abs(narrowest[1] - narrowest[0]):.3g} m"
    axes.plot(narrowest.real, narrowest.imag, color=_FAULT, lw=2, marker=".", zorder=6, label=gap)
    _draw_reading(figure, axes, sketch)
    save(figure, path)


def plot_refusal(name: str, sketch: Sketch, path: Path) -> None:
    figure = Figure(figsize=(7.0, 6.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="X (m)", ylabel="Y (m)")
    axes.set_title(f"{name}: refused", parse_math=False)
    if sketch.fault is not None:
        ring: dict[str, Any] = {"mfc": "none", "mec": _FAULT, "mew": 2, "ms": 18, "zorder": 6}
        axes.plot(
            [sketch.fault.real], [sketch.fault.imag], "o", label="the place that the message names", **ring
        )
    _draw_reading(figure, axes, sketch)
    save(figure, path)


def _draw_reading(figure: Figure, axes: Axes, sketch: Sketch) -> None:
    if sketch.backdrop:
        _draw_image(axes, sketch.backdrop)
    for colour, cones in sketch.cones.items():
        size = 40 if colour == "big orange" else 16
        axes.scatter(cones.real, cones.imag, size, _CONES.get(colour, "grey"), marker="^", zorder=5)
    if len(ignored := sketch.ignored):
        label = f"ignored: {len(ignored)}"
        axes.scatter(
            ignored.real, ignored.imag, 30, "none", edgecolors=_CHANGED, lw=0.7, zorder=6, label=label
        )
    if len(sketch.closed):
        gaps = [loops.as_rows(ends) for ends in sketch.closed]
        axes.add_collection(LineCollection(gaps, colors=_CHANGED, lw=2, zorder=5, label="gap taken as wall"))
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _draw_image(axes: Axes, image: Backdrop) -> None:
    """A large one is shrunk to the darkest pixel of each square, so that thin walls stay."""
    stride = -(-max(image.shades.shape) // _MOST_PIXELS)
    shades = image.shades
    for axis in range(2):
        shades = np.minimum.reduceat(shades, np.arange(0, shades.shape[axis], stride), axis)
    size, yaw = cmath.polar(stride * image.step)
    placing = Affine2D().scale(size).rotate(yaw).translate(image.corner.real, image.corner.imag)
    (rows, columns), limits = shades.shape, (axes.get_xlim(), axes.get_ylim())
    if axes.get_autoscale_on():
        corners = placing.transform([(0, 0), (columns, 0), (0, rows), (columns, rows)])
        limits = tuple(np.sort(corners, axis=0)[[0, -1]].T)
    drawn = axes.imshow(
        shades, "gray", vmin=0, vmax=255, origin="lower", extent=(0, columns, 0, rows), zorder=-1
    )
    drawn.set_transform(placing + axes.transData)
    axes.set(xlim=limits[0], ylim=limits[1])
