"""The report's figures. Runs are labelled by letter, so that no user's text goes into an SVG."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

from viarace.model.car import VIOLATION_MARGIN
from viarace.model.state import PERIOD, Floats
from viarace.runtime.pictures import INK, draw_path, track_figure
from viarace.runtime.recording.run import Run

_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#7f6a3a",
)  # distinguishable with colour blindness
_ALARM = "#d1242f"
_MARKS = {
    "wall_contact": ("X", _ALARM),
    "car_contact": ("P", _ALARM),
    "overtake": ("*", "white"),
    "emergency_stop": ("s", "white"),
    "fallback": ("^", "white"),
}
_STAGES = {"planner": "planner", "mpc": "MPC", "step": "whole step"}
_CONDITION = {  # the label, its units in one of ours, the model's own value, and the least shown either side
    "grip": ("grip (%)", 100, 100, 5),
    "motor": ("motor strength (%)", 100, 100, 5),
    "steer_offset": ("steering offset (mrad)", 1e3, 0, 10),
}
_WIDTH = 10.0  # inches of a figure that spans the page
_MOST_PIECES = 30_000  # of path; more would only overlap

_STYLE: Any = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": INK,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "svg.fonttype": "path",
    "svg.image_inline": True,
    "text.usetex": False,
}


def letter(index: int) -> str:
    return chr(ord("A") + index % 26) + "'" * (index // 26)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def draw_all(runs: Sequence[Run]) -> dict[str, str | list[str]]:
    """Each figure as a data URL."""
    top_speed = max(float(np.nanmax(run.columns["speed"], initial=0.1)) for run in runs)
    with matplotlib.rc_context(_STYLE):
        return {
            "maps": [_url(laps_on_track(run, top_speed, len(runs))) for run in runs],
            "distance": _url(against_distance(runs)),
            "laps": _url(lap_times(runs)) if any(run.laps for run in runs) else "",
            "condition": _url(condition(runs)),
            "timing": _url(timing(runs)),
        }


def laps_on_track(run: Run, top_speed: float, abreast: int = 1) -> Figure:
    """The more maps stand `abreast` on the page, the smaller each is made, so that its type keeps its size."""
    figure, axes = track_figure(run.recording.track, "")
    figure.set_size_inches(figure.get_size_inches() * {1: 1.0, 2: 0.8}.get(abreast, 0.62))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # an estimate far away must not shrink the track
    columns = run.columns
    points = np.column_stack([columns["x"], columns["y"]])
    # A step without a recent pose leaves a gap in the line.
    shown = np.where(np.isfinite(columns["clearance"])[:, None], points, np.nan)[-_MOST_PIECES:]
    pieces = draw_path(axes, shown, columns["speed"][-_MOST_PIECES:], 1.8 if len(run.laps) < 10 else 1.0)
    pieces.set(clim=(0, top_speed), rasterized=len(shown) > 1000)
    figure.colorbar(pieces, cax=axes.inset_axes((1.03, 0.15, 0.025, 0.7)), label="speed (m/s)")
    for disc in run.tracked:
        axes.add_patch(Circle((disc.x, disc.y), disc.radius, fill=False, ec=INK, ls="--", zorder=3))
    if len(violations := points[columns["violating"] > 0]):
        marks = axes.scatter(violations[:, 0], violations[:, 1], s=45, lw=1.0, zorder=5, label="violation")
        marks.set(facecolor="none", edgecolor=_ALARM, rasterized=len(violations) > 1000)
    for kind, (marker, face) in _MARKS.items():
        if places := [(event.x, event.y) for event in run.events if event.kind == kind]:
            label = kind.replace("_", " ")
            axes.plot(
                *np.transpose(places), marker, mfc=face, mec=INK, mew=0.8, ms=6.5, zorder=6, label=label
            )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4 if abreast == 1 else 2, handletextpad=0.1
        )
    return figure


def against_distance(runs: Sequence[Run]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 4.8), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for index, run in enumerate(runs):
        best = min(run.laps, key=lambda lap: lap.seconds, default=None)
        label = f"{letter(index)}: " * (len(runs) > 1) + (
            f"best lap, {best.seconds:.3f} s" if best else "no lap"
        )
        for axes, values in ((above, run.columns["speed"]), (below, 1e3 * run.columns["clearance"])):
            stations, length = run.columns["station"], run.recording.track.length
            faint = max(0.35 / max(len(run.laps) / 5, 1) ** 0.5, 0.08) if best else 1.0
            every = _broken(stations, values, length)
            axes.plot(*every, color=colour(index), lw=0.7, alpha=faint, rasterized=len(values) > 5000)
            steps = run.during(best) if best else slice(0)
            axes.plot(
                *_broken(stations[steps], values[steps], length), color=colour(index), lw=1.7, label=label
            )
        violating = run.columns["violating"] > 0
        places = run.columns["station"][violating], 1e3 * run.columns["clearance"][violating]
        below.plot(*places, "o", mfc="none", mec=_ALARM, ms=4.5, rasterized=violating.sum() > 1000)
    for width in {run.recording.lab.car.width for run in runs}:
        _limit(below, 1e3 * (width / 2 + VIOLATION_MARGIN), "violation")
    above.set(ylabel="speed (m/s)", ylim=(0, None), xlim=(0, max(run.recording.track.length for run in runs)))
    below.set(ylabel="wall clearance (mm)", ylim=(0, None), xlabel="distance along the centre line (m)")
    above.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)
    for axes in (above, below):
        axes.grid()
    figure.align_ylabels()
    return figure


def lap_times(runs: Sequence[Run]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 2.3), layout="constrained")
    axes = figure.add_subplot(xlabel="lap", ylabel="lap time (s)")
    for index, run in enumerate(runs):
        numbers, seconds = [lap.number for lap in run.laps], [lap.seconds for lap in run.laps]
        size = 5 if len(numbers) < 80 else 2
        axes.plot(numbers, seconds, "o-", color=colour(index), lw=1, ms=size)
        for lap in (lap for lap in run.laps if not lap.flying):
            axes.plot(lap.number, lap.seconds, "o", mec=colour(index), mfc="white", ms=5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(axis="y")
    _name_runs(axes, len(runs))
    return figure


def condition(runs: Sequence[Run]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 2.3), layout="constrained")
    row = figure.subplots(1, len(_CONDITION), sharex=True, gridspec_kw={"wspace": 0.08})
    for axes, (name, (label, unit, nominal, least)) in zip(row, _CONDITION.items(), strict=True):
        axes.set(xlabel="time (s)", ylabel=label)
        axes.axhline(nominal, color=INK, lw=0.6, ls=":")
        axes.update_datalim([(0, nominal - least), (0, nominal + least)])  # or noise would fill the chart
        for index, run in enumerate(runs):
            axes.plot(run.columns["t"], unit * run.columns[name], color=colour(index), lw=1.2)
        axes.margins(x=0)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10)))
        axes.grid(axis="y")
    _name_runs(row[0], len(runs))
    return figure


def timing(runs: Sequence[Run]) -> Figure:
    figure = Figure(figsize=(_WIDTH, 2.5), layout="constrained")
    every = np.concatenate([[0.1, 2e3 * PERIOD], *(ms for run in runs for ms in run.times.values())])
    bins = np.geomspace(max(every.min(), 0.01), every.max(), 60)
    row = figure.subplots(1, len(_STAGES), sharey=True)
    for axes, (stage, name) in zip(row, _STAGES.items(), strict=True):
        axes.set(xscale="log", yscale="log", xlabel=f"{name} (ms)", xlim=bins[[0, -1]])
        axes.set_ylim(0.6, 1.5 * max(run.summary["steps"] for run in runs))
        for index, run in enumerate(runs):
            counts, _ = np.histogram(np.clip(run.times[stage], bins[0], bins[-1]), bins)
            axes.stairs(counts, bins, fill=True, color=colour(index), alpha=0.25)
            axes.stairs(counts, bins, color=colour(index))
        axes.axvline(1e3 * PERIOD, color=_ALARM, lw=1, ls="--")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
    row[0].set_ylabel("steps")
    _name_runs(row[0], len(runs))
    return figure


def _name_runs(axes: Axes, count: int) -> None:
    if count > 1:
        lines = [Line2D([], [], color=colour(index), label=letter(index)) for index in range(count)]
        legend = axes.legend(handles=lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=12, borderpad=0)
        axes.add_artist(legend).set(in_layout=False, clip_on=False)  # wide, it would squeeze these axes
        axes.set_title(" ")  # room for it


def _broken(stations: Floats, values: Floats, length: float) -> tuple[Floats, Floats]:
    """With a gap wherever the car crossed the line, so that no stroke runs back across the chart."""
    jumps = np.flatnonzero(np.abs(np.diff(stations)) > length / 4) + 1
    return np.insert(stations, jumps, np.nan), np.insert(values, jumps, np.nan)


def _limit(axes: Axes, level: float, name: str) -> None:
    axes.axhline(level, color=_ALARM, lw=1, ls="--")
    axes.annotate(
        name,
        (1, level),
        (-2, -3),
        axes.get_yaxis_transform(),
        "offset points",
        color=_ALARM,
        ha="right",
        va="top",
    )


def _url(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", dpi=200, bbox_inches="tight", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
