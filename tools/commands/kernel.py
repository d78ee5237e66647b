"""viarace kernel"""

import math
from typing import Annotated, Any

import typer

from viarace.kernels.build import build_kernel
from viarace.kernels.problem import PARTS
from viarace.kernels.store import Stored, load_kernel
from viarace.kernels.verify import count_dead_ends
from viarace.model.support.errors import InputError, RunError
from viarace.runtime.assembly import load_course, recipe_for
from viarace.runtime.kernel_view import KernelView
from viarace.runtime.lab import load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile, PlotFile, check_plot
from viarace.tools.cli.output_paths import check_output_paths


def command(
    no_cache: Annotated[
        bool, typer.Option("--no-cache", help="Build it afresh, and do not store it.")
    ] = False,
    plot: PlotFile = None,
    heading: Annotated[
        float, typer.Option(min=-360, max=360, help="Of the plotted slice, in degrees.")
    ] = 180.0,
    speed: Annotated[
        float | None, typer.Option(min=0, help="Of the plotted slice, in m/s. Default: mid-range.")
    ] = None,
    verify: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Count how many of N points in viable cells have no viable successor."
        ),
    ] = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Build a kernel and describe it."""
    lab = load_lab(lab_file, assignments or ())
    check_plot(plot)
    check_output_paths({"--plot": plot}, lab, lab_file)
    if verify and lab.kernel.kind == "none":
        raise InputError("--verify: with kernel.kind = none there is no kernel to verify")
    course = load_course(lab)
    recipe = recipe_for(lab, course)
    with terminal.progress(f"Preparing the {recipe.kind} kernel"):
        stored = (
            Stored(build_kernel(course, recipe), False, None) if no_cache else load_kernel(course, recipe)
        )
    kernel, result = stored.kernel, _describe(stored)
    if verify:
        with terminal.progress(f"Trying {verify:,} points"):
            result["verify"] = {"samples": verify, "failures": count_dead_ends(kernel, verify)}
    if plot:
        from viarace.runtime.pictures import save

        save(KernelView(course.track, kernel).plot(math.radians(heading), speed), plot)
    if as_json:
        terminal.show_json(result)
    else:
        terminal.show_facts(f"The {recipe.kind} kernel of {course.track.name}", _facts(result))
    if verify and recipe.kind in PARTS and result["verify"]["failures"]:
        raise RunError("the kernel breaks its guarantee; please report this with your track and lab.toml")


def _describe(stored: Stored) -> dict[str, Any]:
    kernel = stored.kernel
    return {
        "kind": kernel.recipe.kind,
        "radius": kernel.recipe.radius,
        "modes": len(kernel.automaton.counts),
        "headings": kernel.grid.headings,
        "states": kernel.states,
        "viable_fraction": kernel.viable_fraction,
        "seconds": kernel.seconds,
        "bytes": stored.path.stat().st_size if stored.path else kernel.viable.nbytes + kernel.on_track.nbytes,
        "cached": stored.cached,
    }


def _facts(result: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [
        ("grid", "radius {radius:.3g} m, {headings} headings, {modes} modes".format(**result)),
        ("states", "{states:,}, of which {viable_fraction:.1%} are viable".format(**result)),
        (
            "built in",
            f"{result['seconds']:.2f} s" + (", and loaded from the cache now" if result["cached"] else ""),
        ),
        ("size", f"{result['bytes'] / 1e6:.1f} MB"),
    ]
    if "verify" in result:
        facts.append(
            (
                "verified",
                "{failures:,} of {samples:,} points have no viable successor".format(**result["verify"]),
            )
        )
    return facts
