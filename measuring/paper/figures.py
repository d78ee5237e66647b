"""The paper's figures, drawn from our findings."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from viarace.measuring.paper import published
from viarace.measuring.paper.plan import KINDS, RADII, Findings
from viarace.measuring.paper.published import BASE, ROBUST, Controller, Figures
from viarace.measuring.paper.tasks import SLICE
from viarace.model.state import Floats
from viarace.runtime.pictures import INK, ROAD, draw_track
from viarace.tools.studies.rows import Row

_COLOURS = {"viability": "#2f6fd0", "discriminating": "#d1402f", "leadership": "#d99a1e"}


def kernel_name(controller: Controller) -> str:
    return "none" if controller.kind == "none" else f"{controller.kind}, {controller.radius}"


def _figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def _label(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)


def pareto(findings: Findings) -> Figure:
    def segments(valued: bool) -> dict[Controller, Figures]:
        return {each: paper for each, paper in published.SEGMENTS.items() if each.terminal_value == valued}

    series: list[tuple[str, dict[Controller, Figures], Callable[[Controller], object]]] = [
        ("modes", published.MODES, lambda each: each.modes),
        ("segment time (s)", published.SEGMENT_TIMES, lambda each: each.segment_time),
        ("segments, no terminal value", segments(False), lambda each: each.segments),
        ("segments, terminal value", segments(True), lambda each: each.segments),
    ]

    def ours(each: Controller, _paper: Figures) -> tuple[float | None, float | None]:
        return findings.races[each].figure("planner_ms.median"), findings.races[each].figure("mean_lap")

    def papers(_each: Controller, paper: Figures) -> tuple[float | None, float | None]:
        return paper.median_ms, paper.lap

    figure = _figure(12.0, 6.0)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, title, place in zip(panels, ("here", "the paper"), (ours, papers), strict=True):
        for index, (label, cases, name) in enumerate(series):
            known = {each: at for each, paper in cases.items() if None not in (at := place(each, paper))}
            points = np.array(list(known.values()), dtype=float).reshape(-1, 2)
            axes.plot(*points.T, ".-", color=f"C{index}", lw=1, label=label)
            for each, point in zip(known, points, strict=True):
                if findings.races[each] is not findings.races[BASE]:
                    where = {"xytext": (4, 3), "textcoords": "offset points"}
                    axes.annotate(str(name(each)), point, color=f"C{index}", fontsize="small", **where)
        for (each, paper), marker in zip(published.CONTROLLERS.items(), "xos^v", strict=True):
            point = np.array(place(each, paper), dtype=float)
            axes.plot(*point, marker, color=INK, fillstyle="none", ms=8, label=f"kernel: {kernel_name(each)}")
        axes.set(title=title, xscale="log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
        _label(axes, "the planner's median time (ms)", "mean lap (s)")
    figure.legend(handles=list(panels[0].lines), loc="outside lower center", ncols=5, frameon=False)
    return figure


def fractions(findings: Findings) -> Figure:
    figure = _figure(7.0, 4.2)
    axes = figure.add_subplot()
    for kind in KINDS:
        results = [findings.kernels[Controller(kind, radius)] for radius in RADII]
        points = [(each["states"] / 1e6, each["viable_fraction"]) for each in results if "states" in each]
        axes.plot(*np.reshape(points, (-1, 2)).T, "o-", color=_COLOURS[kind], label=kind)
    axes.axhline(published.VIABLE_FRACTION, color=INK, lw=0.8, dashes=(5, 4), label="viability, in the paper")
    axes.set(xlim=0, ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.legend(loc="lower right", frameon=False)
    _label(axes, "states (millions)", "viable fraction")
    return figure


def slices(findings: Findings) -> Figure:
    figure, kinds = _figure(11.0, 6.8), (BASE.kind, ROBUST.kind)
    radii = dict.fromkeys(controller.radius for controller in published.BUILDS)
    for axes, radius in zip(figure.subplots(1, len(radii)), radii, strict=True):
        draw_track(axes, findings.races[BASE].case.track)
        axes.set_title(f"radius {radius} m")
        for kind in kinds:
            centres = np.reshape(findings.kernels[Controller(kind, radius)].get("slice", []), (-1, 1, 2))
            cells = centres + radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
            axes.add_collection(
                PolyCollection(list(cells), facecolors=_COLOURS[kind], edgecolors=ROAD, lw=0.2)
            )
    labels = "only in the viability kernel", "in the discriminating kernel too"
    patches = [Patch(color=_COLOURS[kind], label=label) for kind, label in zip(kinds, labels, strict=True)]
    figure.legend(handles=patches, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"Heading {np.degrees(SLICE.heading):.0f}°, straight ahead at {SLICE.vx:g} m/s")
    return figure


def speed(findings: Findings) -> Figure:
    figure, rows = _figure(13.0, 5.8), [findings.races[BASE], findings.races[ROBUST]]
    plan, profile = figure.subplots(1, 2, width_ratios=(2, 3))
    _draw_laps(plan, rows)
    track = rows[0].case.track
    for metre in range(1, int(track.length) + 1, max(round(track.length / 18), 1)):
        plan.text(
            *track.pose_at(metre)[:2], str(metre), ha="center", va="center", fontsize="x-small", color=INK
        )
    for row in rows:
        lap = _lap(row)
        lap = lap[np.argsort(lap[:, 0])]
        profile.plot(lap[:, 0], lap[:, 3], color=_COLOURS[row.case.lab.kernel.kind], lw=1.3)
    profile.set(xlim=(0, track.length), ylim=0)
    profile.locator_params(axis="x", nbins=18, integer=True)
    profile.grid(axis="x", color=ROAD)
    _label(profile, "distance along the centre line (m)", "speed (m/s)")
    return figure


def obstacles(findings: Findings) -> Figure:
    figure, layouts = _figure(11.0, 6.8), dict.fromkeys(each.layout for each in published.OBSTACLES)
    for axes, layout in zip(figure.subplots(1, len(layouts)), layouts, strict=True):
        _draw_laps(axes, [findings.races[each] for each in published.OBSTACLES if each.layout == layout])
        axes.set_title(f"the {layout} layout")
    return figure


def _lap(row: Row) -> Floats:
    return np.reshape(row.result.get("lap", []), (-1, 4))


def _draw_laps(axes: Axes, rows: list[Row]) -> None:
    draw_track(axes, rows[0].case.track)
    for row in rows:
        kind, laps = row.case.lab.kernel.kind, row.race["laps"] if row.race else []
        best = f"best lap {min(laps):.2f} s" if laps else "blocked" if "blocked" in row.result else "no lap"
        axes.plot(*_lap(row)[:, 1:3].T, color=_COLOURS[kind], lw=1.2, label=f"{kind}: {best}")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=2, fontsize="small", frameon=False)


FIGURES = {figure.__name__: figure for figure in (pareto, fractions, slices, speed, obstacles)}
