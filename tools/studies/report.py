"""The table and the plots of a sweep. Seeds of the same settings are taken together."""

import io
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from viarace.tools.cli.terminal import printable
from viarace.tools.studies.cases import SEED, spelled
from viarace.tools.studies.journal import save
from viarace.tools.studies.rows import Row
from viarace.tools.studies.tables import escaped, failure_list, markdown_table, number, timing_note

PLOTS = "plots.png"

_PLOTTED = {"mean_lap": "mean flying lap (s)", "violations": "violations", "step_ms.p99": "step, p99 (ms)"}
_MOST_LINES = 10  # as many as there are colours


def summary_table(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    keys = _keys(rows)
    header = ["lap (s)", "violations", "contacts", "stops", "planner (ms)", "step p99 (ms)", "failed"]
    return [*keys, *header], [[*values, *_summary(group)] for values, group in _grouped(rows, keys).items()]


def write_report(title: str, rows: Sequence[Row], seconds: float, folder: Path) -> None:
    tracks = ", ".join(sorted({row.case.track.name for row in rows}))
    parts = [
        f"# Study: {escaped(title)}",
        f"{len(rows)} races of {seconds:g} s on {escaped(tracks)}. "
        "The lap is the mean flying lap, with its standard deviation over the seeds; counts are sums; "
        "the planner's time is its median.",
        markdown_table(*summary_table(rows)),
        f"{timing_note(rows)} They cover the first {rows[0].timed_seconds:g} s of a race.",
        f"![Each result against each setting]({PLOTS})",
        *failure_list((row.case.varied, row.error) for row in rows if row.error),
    ]
    save(folder / "report.md", "\n\n".join(parts) + "\n")
    save_figure(folder / PLOTS, _figure(rows))


def save_figure(path: Path, figure: Figure) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    save(path, picture.getvalue())


def _keys(rows: Sequence[Row]) -> list[str]:
    return [key for key in rows[0].case.varied if key != SEED]


def _grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(spelled(row.case.varied[key]) for key in keys), []).append(row)
    return groups


def _values(rows: Sequence[Row], name: str) -> list[float]:
    return [value for row in rows if (value := row.figure(name)) is not None]


def _summary(rows: Sequence[Row]) -> list[str]:
    def over_seeds(name: str, combine: Callable[[list[float]], float], form: str) -> str:
        values = _values(rows, name)
        return number(combine(values) if values else None, form)

    laps = _values(rows, "mean_lap")
    return [
        over_seeds("mean_lap", statistics.fmean, ".3f")
        + (f" ± {statistics.stdev(laps):.3f}" if len(laps) > 1 else ""),
        *(over_seeds(name, sum, "d") for name in ("violations", "wall_contacts", "emergency_stops")),
        *(over_seeds(name, statistics.fmean, ".2f") for name in ("planner_ms.median", "step_ms.p99")),
        f"{sum(row.error is not None for row in rows)} of {len(rows)}",
    ]


def _figure(rows: Sequence[Row]) -> Figure:
    keys = _keys(rows) or [SEED]
    figure = Figure(figsize=(1.0 + 4.0 * len(keys), 8.0), layout="constrained")
    grid = figure.subplots(len(_PLOTTED), len(keys), sharex="col", sharey="row", squeeze=False)
    for panels, (name, label) in zip(grid, _PLOTTED.items(), strict=True):
        panels[0].set_ylabel(label)
        for axes, key in zip(panels, keys, strict=True):
            _draw(axes, rows, name, key, [other for other in keys if other != key])
        if name != "mean_lap":
            top = 1.1 * max([*_values(rows, name), 1])
            panels[0].set_ylim(-0.03 * top, top)
        elif not _values(rows, name):
            panels[0].set(yticks=[], title="no race was long enough for a flying lap")
    for top_axes, bottom_axes, key in zip(grid[0], grid[-1], keys, strict=True):
        bottom_axes.set_xlabel(key)
        if 1 < len(top_axes.lines) <= _MOST_LINES:
            others = ", ".join(other for other in keys if other != key)
            labels = [
                _label(", ".join(values)) for values in _grouped(rows, [each for each in keys if each != key])
            ]
            top_axes.legend(top_axes.lines, labels, title=others, fontsize="small", title_fontsize="small")
    return figure


def _draw(axes: Axes, rows: Sequence[Row], name: str, key: str, others: list[str]) -> None:
    """A dot for each race, and a line through the means for each combination of the other settings."""
    values: dict[str, Any] = {spelled(row.case.varied[key]): row.case.varied[key] for row in rows}
    if not all(type(value) in (int, float) for value in values.values()):
        values = {text: place for place, text in enumerate(values)}
        axes.set_xticks(list(values.values()), [_label(text) for text in values], rotation=15)
    elif len(values) <= _MOST_LINES:
        axes.set_xticks(list(values.values()), list(values))
    for group in _grouped(rows, others).values():
        points = sorted(
            (values[text], _values(same, name)) for (text,), same in _grouped(group, [key]).items()
        )
        means = [statistics.fmean(found) if found else float("nan") for _, found in points]
        (line,) = axes.plot([x for x, _ in points], means, lw=1.2)
        dots = [(x, y) for x, found in points for y in found]
        axes.scatter([x for x, _ in dots], [y for _, y in dots], s=14, color=line.get_color())
    axes.spines[["top", "right"]].set_visible(False)


def _label(text: str) -> str:
    """Short, and never read as Matplotlib's mathtext."""
    return printable(text if len(text) <= 28 else f"{text[:12]}...{text[-13:]}").replace("$", r"\$")
