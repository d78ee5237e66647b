"""Pictures of tracks, kernels and laps."""

import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Outline

from viarace.kernels.kernel import Kernel
from viarace.model.state import Floats, State
from viarace.model.support.errors import RunError
from viarace.model.support.storage import atomic_write
from viarace.model.track import Track

INK, ROAD, VIABLE = "#22262b", "#eef0f3", "#2a9d8f"


class _Figure(Figure):
    """A notebook shows it without pyplot, which would keep every figure and choose a backend."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def draw_track(axes: Axes, track: Track) -> None:
    """Walls, obstacles, the start line and the direction of racing."""
    left, right = track.walls
    rings = [Outline(np.vstack([wall, wall[:1]]), closed=True) for wall in (left, right[::-1])]
    axes.add_patch(
        PathPatch(Outline.make_compound_path(*rings), facecolor=ROAD, edgecolor=INK, lw=1.0, zorder=0)
    )
    for obstacle in track.obstacles:
        axes.add_patch(Polygon(obstacle.outline(), facecolor=INK, zorder=3))
    line = track.centre[0] + np.outer([track.left[0], -track.right[0]], track.normals[0])
    axes.plot(*line.T, color=INK, lw=1.5, zorder=4)
    tip = track.pose_at(max(float(track.widths[0]), track.length / 60))[:2]
    axes.annotate("", tip, tuple(track.centre[0]), arrowprops={"arrowstyle": "-|>", "color": INK}, zorder=4)
    axes.set(aspect="equal", xlabel="X (m)", ylabel="Y (m)")
    axes.autoscale_view()
    axes.spines[["top", "right"]].set_visible(False)


def draw_path(axes: Axes, points: Floats, speeds: Floats, width: float = 1.8) -> LineCollection:
    """(n, 2) points, coloured by speed."""
    pieces = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)), cmap="turbo", linewidths=width, capstyle="round"
    )
    pieces.set_array(speeds[1:])
    axes.add_collection(pieces)
    return pieces


def draw_slice(axes: Axes, kernel: Kernel, state: State, colour: str = VIABLE) -> None:
    """The viable cells at the heading and velocities of `state`."""
    corners = kernel.recipe.radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    cells = kernel.points(kernel.plane(state))[:, None] + corners
    axes.add_collection(PolyCollection(list(cells), facecolors=colour, edgecolors=ROAD, linewidths=0.2))


def track_figure(track: Track, title: str) -> tuple[Figure, Axes]:
    width, height = np.ptp(np.vstack(track.walls), axis=0)
    figure = _Figure(
        figsize=(7.0, float(np.clip(5.6 * height / width + 0.9, 3.0, 9.0))), layout="constrained"
    )
    axes = figure.add_subplot()
    draw_track(axes, track)
    axes.set_title(title, parse_math=False)
    return figure, axes


def kernel_figure(track: Track, kernel: Kernel, state: State) -> Figure:
    vx = kernel.automaton.velocities[kernel.mode_of(state), 0]
    title = f"{kernel.recipe.kind} kernel: heading {np.degrees(state.heading):.0f}°, straight ahead at {vx:.1f} m/s"
    figure, axes = track_figure(track, title)
    draw_slice(axes, kernel, state)
    return figure


def laps_figure(track: Track, states: Floats, title: str) -> Figure:
    """`states` is (n, 6)."""
    figure, axes = track_figure(track, title)
    if len(states) > 1:
        pieces = draw_path(axes, states[:, :2], np.hypot(states[:, 3], states[:, 4]))
        figure.colorbar(pieces, ax=axes, label="speed (m/s)", shrink=0.7)
    return figure


def save(figure: Figure, path: Path) -> None:
    try:
        with atomic_write(path.resolve()) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
