"""viarace f1tenth"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from viarace.measuring.plants.f1tenth import LAPS, PUBLISHED, race_map
from viarace.measuring.plants.f1tenth_driver import SETTINGS
from viarace.model.support.errors import InputError
from viarace.runtime.lab import make_lab, merged, parse_assignments
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments


def command(
    checkout: Annotated[Path, typer.Argument(help="A clone of BDEvan5/f1tenth_benchmarks. Its code is run.")],
    maps: Annotated[
        list[str] | None, typer.Option("--map", help=f"Any of {', '.join(PUBLISHED)}; repeatable.")
    ] = None,
    laps: Annotated[int, typer.Option(help="On each map, each from rest.")] = LAPS,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Run F1TENTH's benchmark in its own simulator, by its own rules. It reads no lab.toml."""
    names = [name.lower() for name in maps or PUBLISHED]
    if unknown := set(names) - set(PUBLISHED):
        raise InputError(f"--map {min(unknown)}: the maps are {', '.join(PUBLISHED)}")
    if laps < 1:
        raise InputError(f"--laps {laps}: drive at least one lap")
    changes = parse_assignments(assignments or ())
    if fixed := set(changes) & {"track", "sim"}:
        raise InputError(f"--set {min(fixed)}: the benchmark brings its own tracks and simulator")
    lab = make_lab(merged(SETTINGS, changes), "--set")
    results = {name: race_map(lab, checkout, name, laps, terminal.progress) for name in dict.fromkeys(names)}
    if as_json:
        terminal.show_json({"maps": results})
    else:
        for name, result in results.items():
            terminal.show_facts(name.upper(), _facts(result))
    if any(result["finished"] < laps for result in results.values()):
        raise typer.Exit(1)


def _facts(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    attempts, published = result["attempts"], result["published"]
    yield "finished", f"{result['finished']} of {len(attempts)} laps"
    if mean := result["mean_lap"]:
        yield "mean lap", f"{mean:.2f} s, {mean / min(published.values()) - 1:+.1%} on the best published"
    yield "published", ", ".join(f"{name.replace('_', ' ')} {time:.2f} s" for name, time in published.items())
    p99, most = (max(each["lateral_acceleration"][key] for each in attempts) for key in ("p99", "max"))
    yield "lateral acceleration", f"{p99:.1f} m/s2 (the worst lap's p99), {most:.1f} at most"
    for number, each in enumerate(attempts, 1):
        if not each["finished"]:
            ending, (x, y) = "crashed" if each["crashed"] else "ran out of time", each["end"]
            yield f"lap {number}", f"{ending} after {each['seconds']:.2f} s, at ({x:.1f}, {y:.1f})"
        elif each["skipped_the_finish"]:
            yield (
                f"lap {number}",
                "counted at 100%: no pose fell between 99.5% and 99.9%, where it ends a lap",
            )
