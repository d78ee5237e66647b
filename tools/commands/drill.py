"""viarace drill"""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import Lab, load_lab, merged, parse_assignments
from viarace.tools.cli import terminal
from viarace.tools.cli.options import Arm, AsJson, Assignments, LabFile, check_output
from viarace.tools.cluster.runner import SchedulerAddress, WorkerCount
from viarace.tools.drills.campaign import draw_drill
from viarace.tools.drills.drill import find_drills, read_drill
from viarace.tools.drills.failures import save_drill
from viarace.tools.drills.junit import as_junit
from viarace.tools.drills.run import warm_tables, why_skipped
from viarace.tools.drills.session import Case, DrillOperator, run_in_turn, run_recorded, run_together
from viarace.tools.drills.tables import show_campaign, show_drills
from viarace.tools.drills.tally import tally
from viarace.tools.drills.verdict import Result

_FAILURES = Path("failed-drills")


def command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Files, folders or shipped names. Default: all shipped."),
    ] = None,
    campaign: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=100_000, help="Simulate N drills drawn at random.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Of the campaign. Default: 0.")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help=f"For a campaign's failures. Default: {_FAILURES}.")
    ] = None,
    record: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Record each failure there.")] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    workers: WorkerCount = None,
    scheduler: SchedulerAddress = None,
    arm: Arm = False,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Break things on purpose, and check what the car does."""
    lab, drill_operator = load_lab(lab_file, assignments or ()), DrillOperator()
    check_output(junit, "--junit", (".xml",))
    _check_folder(record, "--record")
    extra: dict[str, Any] = {}
    if campaign is None:
        given = {"--seed": seed, "--save": save, "--workers": workers, "--scheduler": scheduler}
        if stray := [option for option, value in given.items() if value is not None]:
            raise InputError(f"{stray[0]} is for campaigns: add --campaign N")
        results = run_in_turn(_read_cases(files or [], lab, assignments or [], arm), drill_operator, record)
    else:
        if files:
            raise InputError(f"--campaign draws its own drills: leave out {files[0]}")
        _check_folder(save := save or _FAILURES, "--save")
        cases = _draw_cases(lab.in_simulation(), seed or 0, campaign)
        results = run_together(cases, scheduler, workers)
        extra = {"campaign": tally(results), "saved": _keep_failures(cases, results, save, record)}

    _show(results, extra, as_json)
    if junit:
        try:
            junit.write_bytes(as_junit(results))
        except OSError as error:
            raise RunError(f"cannot write {junit}: {error.strerror}") from None
    if drill_operator.gave_up:
        raise typer.Exit(130)
    if any(result.failures for result in results):
        raise typer.Exit(1)


def _read_cases(files: list[Path], lab: Lab, assignments: list[str], arm: bool) -> list[Case]:
    """A drill's settings go on top of lab.toml, and --set on top of those. All are checked before any is run."""
    cases, overrides = [], parse_assignments(assignments)
    for path in find_drills(files):
        drill = read_drill(path)
        cases.append(Case(drill, lab.changed(merged(drill.settings, overrides), f"{path}: [settings]")))
    real = [case.lab for case in cases if not (case.lab.simulated or why_skipped(*case))]
    if real and not arm:
        raise InputError(
            f"drills race the car at {real[0].link.url} and may crash it: clear the track and add --arm. "
            "To simulate them, add --set camera.url=sim:// --set link.url=sim://"
        )
    return cases


def _draw_cases(lab: Lab, seed: int, count: int) -> list[Case]:
    warm_tables(lab, terminal.progress)  # once, so that the workers find it in the cache
    drills = [draw_drill(lab, seed, number) for number in range(count)]
    return [Case(drill, lab.changed(drill.settings, drill.name)) for drill in drills]


def _keep_failures(cases: list[Case], results: list[Result], save: Path, record: Path | None) -> list[str]:
    saved = []
    for case, result in zip(cases, results, strict=True):
        if result.failures:
            saved.append(str(save_drill(case.drill, save)))
            terminal.say(f"saved {saved[-1]}")
            if record and result.measures:  # a run that hung would hang again
                run_recorded(case, record)
    return saved


def _check_folder(folder: Path | None, option: str) -> None:
    if folder is not None:
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise InputError(f"{option} {folder}: {existing} is not a folder that you may write in")


def _show(results: list[Result], extra: dict[str, Any], as_json: bool) -> None:
    statuses = [result.status for result in results]
    counts = {status: statuses.count(status) for status in ("passed", "failed", "skipped")}
    if as_json:
        terminal.show_json(counts | {"drills": [_as_json(result) for result in results]} | extra)
        return
    if shown := [result for result in results if result.failures or not extra]:
        show_drills(shown)
    if extra:
        show_campaign(extra["campaign"])
    terminal.out.print(", ".join(f"{count} {status}" for status, count in counts.items()))


def _as_json(result: Result) -> dict[str, Any]:
    return {
        "name": result.drill.name,
        "status": result.status,
        "skipped": result.skipped or None,
        "faults": [fault.model_dump(mode="json", exclude_none=True) for fault in result.drill.faults],
        "checks": [check._asdict() for check in result.checks],
        "measured": result.measures and result.measures._asdict(),
    }
