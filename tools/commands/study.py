"""viarace study"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from rich.table import Table
from rich.text import Text

from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import Lab, load_lab, parse_assignments
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile, check_output, check_seconds
from viarace.tools.cluster.runner import SchedulerAddress, WorkerCount
from viarace.tools.studies.cases import describe
from viarace.tools.studies.journal import Journal, save
from viarace.tools.studies.rows import Studied, race_cases
from viarace.tools.studies.sweep import read_sweep
from viarace.tools.studies.tables import csv_text

_PAPER = (
    "viarace.measuring.paper.study:Paper"  # like a command of that room, loaded only when it is asked for
)
_MOST_FAILURES_SHOWN = 5


def command(
    study: Annotated[
        str, typer.Argument(metavar="paper|FILE", help="The paper's study, or a study file.")
    ] = "paper",
    seconds: Annotated[float | None, typer.Option(help="Of each race. Default: what the study says.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For the results. Default: results/NAME.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Run every case again; do not resume.")] = False,
    scheduler: SchedulerAddress = None,
    workers: WorkerCount = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Sweep settings and seeds in simulation, or repeat the paper's study."""
    base, changes = load_lab(lab_file, assignments or ()), parse_assignments(assignments or ())
    check_seconds(seconds)
    folder = out or Path("results", Path(study).stem)
    journal = Journal(folder / "runs", scheduler, workers, fresh)
    chosen = resolve_name(_PAPER)(base, changes) if study == "paper" else _Sweep(Path(study), base, changes)
    with _resumable(journal, chosen.pictures):
        rows, failures, table, write_report, extras = chosen.run(seconds, journal)
    if not any(row.race or "blocked" in row.result for row in rows) and (folder / "results.csv").exists():
        raise RunError(f"no case ran, so {folder} is left as it was.{_listed(failures)}")
    save(folder / "results.csv", csv_text(rows))
    write_report(folder)

    if as_json:
        results = {"rows": [row.as_json() for row in rows], "failed": len(failures), "folder": str(folder)}
        terminal.show_json(results | extras)
    else:
        _show(*table)
    terminal.say(f"The report is {folder / 'report.md'}")
    if failures:
        raise RunError(f"{len(failures)} of the cases failed; the report lists all.{_listed(failures)}")


class _Sweep:
    def __init__(self, file: Path, base: Lab, changes: dict[str, Any]) -> None:
        from viarace.tools.studies import (
            report,  # imports matplotlib, which `viarace --help` need not wait for
        )

        self._name, self._sweep, self._report = file.stem, read_sweep(file, base, changes), report
        self.pictures = [report.PLOTS]

    def run(self, seconds: float | None, journal: Journal) -> Studied:
        rows = race_cases(self._sweep.cases, seconds := seconds or self._sweep.seconds, journal)
        failures = [(row.case.varied, row.error) for row in rows if row.error]
        write_report = partial(self._report.write_report, self._name, rows, seconds)
        return Studied(rows, failures, self._report.summary_table(rows), write_report, {})


def _listed(failures: Sequence[tuple[dict[str, Any], str]]) -> str:
    return "".join(f"\n  {describe(varied)}: {error}" for varied, error in failures[:_MOST_FAILURES_SHOWN])


@contextmanager
def _resumable(journal: Journal, pictures: Sequence[str]) -> Iterator[None]:
    folder, advice = journal.folder.parent, " without --fresh" * journal.fresh
    try:
        journal.folder.mkdir(parents=True, exist_ok=True)
        for each in (folder, journal.folder):
            tempfile.TemporaryFile(dir=each).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from error
    for name in ("results.csv", "report.md", *pictures):
        check_output(folder / name, "the study's")
    try:
        yield
    except KeyboardInterrupt:
        terminal.say(f"Interrupted. The finished runs are kept: run it again{advice} to resume.")
        raise


def _show(header: Sequence[str], lines: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, padding=(0, 1, 0, 0), pad_edge=False, header_style="dim")
    for title, *cells in zip(header, *lines, strict=True):
        longest_word = max(map(len, " ".join([title, *cells]).split()))
        table.add_column(Text(terminal.printable(title)), overflow="fold", min_width=min(longest_word, 16))
    for line in lines:
        table.add_row(*(Text(terminal.printable(cell)) for cell in line))
    terminal.out.print(table, crop=False)
