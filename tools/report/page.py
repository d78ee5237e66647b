"""The report as one HTML page, which loads nothing and runs no script."""

import os
from collections.abc import Sequence
from pathlib import Path

import jinja2

from viarace.model.state import PERIOD
from viarace.model.support.errors import InputError, RunError
from viarace.model.support.storage import atomic_write
from viarace.runtime.recording.run import Run
from viarace.runtime.scoring.record import headline
from viarace.tools.cli.results import HEADINGS, result_rows
from viarace.tools.report import figures, tables
from viarace.tools.report.sheets import names_of

_MARK = '<meta name="generator" content="viarace report">'
_MOST_EVENTS = 500  # of a run


def default_path(files: Sequence[Path]) -> Path:
    """Beside the first recording, or else here. It replaces an earlier report, but nothing else."""
    first = files[0]
    folder = first.parent if os.access(first.parent, os.W_OK) else Path()
    path = folder / f"{first.stem}{'-compared' * (len(files) > 1)}.html"
    if path.exists() and not _is_report(path):
        raise InputError(f"{path} exists and is not a report; name the page with --output")
    return path


def write_page(runs: Sequence[Run], path: Path) -> None:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html.jinja").render(
        runs=runs,
        names=names_of([run.recording for run in runs]),
        headline=headline,
        letter=figures.letter,
        colour=figures.colour,
        figures=figures.draw_all(runs),
        headings=HEADINGS,
        results=[
            (run.recording.path.name, result_rows(each._asdict() for each in run.results))
            for run in runs
            if run.results
        ],
        summaries=tables.summary_tables(runs),
        laps=tables.lap_rows(runs),
        settings=tables.setting_rows(runs),
        most_events=_MOST_EVENTS,
        budget=1e3 * PERIOD,
    )
    try:
        with atomic_write(path) as file:
            file.write(page.encode(errors="replace"))
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}; name another place with --output") from error


def _is_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MARK.encode() in file.read(500)
    except OSError:
        return False
