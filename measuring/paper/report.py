"""Our figures beside the paper's."""

from collections.abc import Callable
from pathlib import Path

from viarace.measuring.paper import figures, published
from viarace.measuring.paper.plan import KINDS, RADII, Findings
from viarace.measuring.paper.published import Controller, Figures
from viarace.tools.studies.cases import describe
from viarace.tools.studies.journal import save
from viarace.tools.studies.report import save_figure
from viarace.tools.studies.rows import TIMED_SECONDS
from viarace.tools.studies.tables import escaped, failure_list, markdown_table, number, timing_note

Table = tuple[list[str], list[list[str]]]


def controller_table(findings: Findings) -> Table:
    return _comparison(findings, published.CONTROLLERS, "kernel", figures.kernel_name)


def write_report(findings: Findings, folder: Path) -> None:
    def table(cases: dict[Controller, Figures], title: str, name: Callable[[Controller], str]) -> str:
        return markdown_table(*_comparison(findings, cases, title, name))

    def picture(name: str, caption: str) -> str:
        save_figure(folder / f"{name}.png", figures.FIGURES[name](findings))
        return f"![{caption}]({name}.png)"

    parts = [
        "# The paper's study, repeated",
        *_conditions(findings),
        "## The five controllers",
        markdown_table(*controller_table(findings)),
        markdown_table(*_builds(findings)),
        "The plain loop builds the first of these kernels on one thread, with a byte for each state; it took "
        f"{number(findings.plain_loop.get('seconds'), '.1f')} s. "
        "The paper's memory is its kernel and its table of viable inputs. Ours is the kernel, which needs no "
        "such table; a terminal value adds a byte for each state.",
        "## Modes",
        table(published.MODES, "modes", lambda each: str(each.modes)),
        "## Segment time",
        table(published.SEGMENT_TIMES, "segment (s)", lambda each: str(each.segment_time)),
        "## Segments, without and with the terminal value",
        table(
            published.SEGMENTS,
            "segments",
            lambda each: f"{each.segments}, with{'' if each.terminal_value else 'out'}",
        ),
        "The paper gives no figures for its terminal cost, only that it helps with two segments and no more.",
        "## Lap time against computing time",
        picture("pareto", "Mean lap against the planner's median time"),
        "## Viable fraction against grid size",
        markdown_table(*_fractions(findings)),
        f"The paper finds about {published.VIABLE_FRACTION} for the viability kernel on every grid, and that the "
        "discriminating kernel approaches it as the grid gets finer.",
        picture("fractions", "Viable fraction against the number of states"),
        "## Kernel slices",
        picture("slices", "Both kernels at one heading and mode"),
        "## Speed along the lap",
        picture("speed", "The best lap with each kernel"),
        "## Obstacles",
        "The paper does not give the places of its obstacles, so its lap times here are for another layout.",
        table(published.OBSTACLES, "layout, kernel", lambda each: f"{each.layout}, {each.kind}"),
        _impassable(findings),
        picture("obstacles", "The best laps among the obstacles"),
        *failure_list(findings.failures),
    ]
    save(folder / "report.md", "\n\n".join(parts) + "\n")


def _conditions(findings: Findings) -> list[str]:
    base, departures = findings.races[published.BASE].case, findings.plan.departures
    shorter = (
        "" if findings.seconds == published.SECONDS else f", where the paper's last {published.SECONDS:g} s"
    )
    briefly = any(row.timed_seconds < findings.seconds for row in findings.rows)
    return [
        "The paper is A. Liniger and J. Lygeros, *Real-Time Control for Autonomous Racing Based on "
        "Viability Theory*. Its figures are in brackets, and a difference is ours less the paper's. "
        "Laps are flying laps, and stops are emergency stops, however brief.",
        f"Each race lasts {findings.seconds:g} s{shorter}, on {escaped(base.track.name)}, with "
        + (
            f"these settings changed: {escaped(describe(departures))}. "
            if departures
            else "the default settings. "
        )
        + "The paper's tables use no terminal value; ours "
        + ("use one, except where they say not." if base.lab.planner.terminal_value else "use none either."),
        timing_note(findings.rows)
        + (
            f" They cover the whole race, but its first {TIMED_SECONDS:g} s for fewer modes and obstacles."
            if briefly
            else ""
        )
        + " The paper's are from a 2.4 GHz Core i7, and its kernels from a 3.6 GHz Xeon.",
    ]


def _beside(ours: float | None, papers: float | None, form: str) -> str:
    return number(ours, form) + ("" if papers is None else f" ({papers:{form}})")


def _comparison(
    findings: Findings, cases: dict[Controller, Figures], title: str, name: Callable[[Controller], str]
) -> Table:
    lines = []
    for controller, paper in cases.items():
        figure = findings.races[controller].figure
        lap = figure("mean_lap")
        lines.append(
            [
                name(controller),
                _beside(lap, paper.lap, ".2f"),
                number(lap - paper.lap if lap and paper.lap else None, "+.2f"),
                _beside(figure("violations"), paper.violations, "d"),
                number(figure("emergency_stops"), "d"),
                _beside(figure("planner_ms.median"), paper.median_ms, ".2f"),
                number(figure("planner_ms.p99")),
                _beside(figure("planner_ms.max"), paper.max_ms, ".2f"),
            ]
        )
    header = ["lap (s)", "difference (s)", "violations", "stops", "planner: median (ms)", "p99", "max"]
    return [title, *header], lines


def _builds(findings: Findings) -> Table:
    lines, plain = [], findings.plain_loop.get("seconds")
    for controller, paper in published.BUILDS.items():
        ours = findings.kernels[controller]
        seconds, size = ours.get("seconds"), ours.get("bytes")
        lines.append(
            [
                figures.kernel_name(controller),
                _beside(ours.get("states"), paper.states, ","),
                f"{number(seconds)} ({paper.seconds:,})",
                number(seconds and paper.seconds / seconds, ",.0f"),
                number(seconds and plain and plain / seconds, ",.1f"),
                _beside(size and size / 1e6, paper.megabytes, ",.0f"),
            ]
        )
    return [
        "kernel",
        "states",
        "build (s)",
        "times faster than the paper",
        "than the plain loop",
        "memory (MB)",
    ], lines


def _fractions(findings: Findings) -> Table:
    lines = []
    for radius in RADII:
        results = [findings.kernels[Controller(kind, radius)] for kind in KINDS]
        fractions = [
            "no lap" if "blocked" in each else number(each.get("viable_fraction"), ".3f") for each in results
        ]
        lines.append([str(radius), number(results[0].get("states"), ","), *fractions])
    return ["radius (m)", "states", *KINDS], lines


def _impassable(findings: Findings) -> str:
    row = findings.races[published.IMPASSABLE]
    if place := row.result.get("blocked"):
        return f"As in the paper, the tight layout blocks the discriminating kernel: {place}."
    return "In the paper the discriminating kernel holds no lap of the tight layout. " + (
        "Here it does." if row.race else "Here that case failed for another reason."
    )
