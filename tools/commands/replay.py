"""viarace replay"""

from pathlib import Path
from typing import Annotated, Any

import typer

from viarace import __version__
from viarace.model.state import Command
from viarace.model.support.errors import RunError
from viarace.model.support.text import read_toml
from viarace.runtime.lab import anchored, merged, parse_assignments
from viarace.runtime.recording import Recording, read_recording
from viarace.runtime.replay import Comparison, replay
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, check_output
from viarace.tools.report.sheets import write_comparisons


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    sheet: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write both commands of every step.")
    ] = None,
    lab_file: Annotated[
        Path | None,
        typer.Option("--lab", metavar="FILE", help="Settings to put on top of the recorded ones."),
    ] = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Feed a recording's measurements through the controller again, and count the commands that differ."""
    check_output(sheet, "--csv", (".csv",))
    table = anchored(merged({}, read_toml(lab_file)), lab_file.parent) if lab_file else {}
    changes = merged(table, parse_assignments(assignments or ()))
    recording = read_recording(file)
    recording.warn_if_truncated()
    if lab_file:
        recording.lab.changed(table, str(lab_file))  # blames the file for its own mistakes
    steps = replay(recording, changes, terminal.progress)
    differing = [step for step in steps if step.differs]
    result = _result(recording, steps, differing)

    if as_json:
        terminal.show_json(result)
    else:
        terminal.show_facts(f"Replay of {file}", _facts(result, differing))
    if sheet:
        write_comparisons(steps, sheet)
    other = (
        f"it was recorded by viarace {recording.version}, and this is {__version__}, whose controller may differ"
        if recording.version != __version__
        else ""
    )
    if differing and not changes:
        count = f"{len(differing)} of {len(steps)} commands differ from those in {file}"
        raise RunError(f"{count}: {other}" if other else count)
    if other:
        terminal.say(f"{file}: {other}.", "yellow")


def _result(recording: Recording, steps: list[Comparison], differing: list[Comparison]) -> dict[str, Any]:
    gaps = {
        name: [abs(getattr(step.replayed, name) - getattr(step.recorded, name)) for step in steps]
        for name in ("duty", "steer")
    }
    return {
        "steps": recording.steps,
        "differing_commands": len(differing),
        "first_difference": differing[0].time if differing else None,
        **{
            f"{name}_difference": {"mean": sum(each) / len(each), "max": max(each)}
            for name, each in gaps.items()
        },
        "truncated": recording.truncated,
        "recorded_by": recording.version,
    }


def _facts(result: dict[str, Any], differing: list[Comparison]) -> list[tuple[str, str]]:
    facts = [("steps", str(result["steps"])), ("differing commands", str(len(differing)))]
    if differing:
        time, recorded, replayed, car = differing[0]
        facts += [
            (
                "the first",
                f"{f'of {car} ' if car else ''}at {time:.2f} s: {_words(replayed)} instead of {_words(recorded)}",
            ),
            ("in duty", "mean {mean:.3f}, most {max:.3f}".format(**result["duty_difference"])),
            ("in steering", "mean {mean:.3f} rad, most {max:.3f} rad".format(**result["steer_difference"])),
        ]
    return facts


def _words(command: Command) -> str:
    return f"duty {command.duty:.3f}, steering {command.steer:.3f}" if command.drive else "a stop frame"
