"""viarace race"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from viarace.model.state import State
from viarace.model.support.errors import InputError
from viarace.runtime import precompile
from viarace.runtime.assembly import load_course, load_fleet, load_tables, warm_up
from viarace.runtime.lab import load_lab
from viarace.runtime.recording.trace import Trace
from viarace.tools.cli import terminal
from viarace.tools.cli.options import (
    Arm,
    AsJson,
    Assignments,
    LabFile,
    PlotFile,
    check_output,
    check_plot,
    check_seconds,
)
from viarace.tools.cli.output_paths import check_output_paths
from viarace.tools.observers.attach import Monitor, NoRecord, RecordFile
from viarace.tools.observers.attended import attended_run

_SIMULATED_LAPS = 5


def command(
    laps: Annotated[int | None, typer.Option(min=1, help="Stop after this many laps.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each step.")] = None,
    record: RecordFile = None,
    no_record: NoRecord = False,
    plot: PlotFile = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Pace the simulator by the clock.")] = False,
    monitor: Monitor = False,
    arm: Arm = False,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Race, after building or loading the kernel. With no limit: five simulated laps, or until Ctrl-C."""
    lab = load_lab(lab_file, assignments or ())
    check_seconds(seconds)
    check_output(trace, "--trace")
    check_plot(plot)
    check_output_paths({"--record": record, "--trace": trace, "--plot": plot}, lab, lab_file)
    if trace and trace.suffix.lower() == ".mcap":
        raise InputError(f"--trace {trace}: a trace is a CSV file; --record makes a recording")
    paced = realtime or monitor or not lab.simulated
    if laps is None and seconds is None and not paced:
        laps = _SIMULATED_LAPS

    precompile.start()
    with terminal.progress("Reading the track"):
        course = load_course(lab)
    path: list[State] = []
    with attended_run(lab, course, paced, record, no_record, monitor) as run, ExitStack() as stack:
        tables = load_tables(lab, course, terminal.progress)
        with terminal.progress("Warming up the controller"):
            warm_up(lab, tables)
        if trace:
            run.observers.insert(0, stack.enter_context(closing(Trace(trace, bool(lab.cars)))))
        if plot:
            first = next(iter(lab.by_car()))
            run.observers.append(
                lambda step: path.extend([step.state] if step.state and step.car == first else [])
            )
        run.race(tables, arm, laps=laps, seconds=seconds, fleet=load_fleet(lab, tables, terminal.progress))

    run.show(f"Race on {course.track.name}", as_json)
    if plot:
        from viarace.tools.cli.pictures import plot_laps

        mean = f", mean flying lap {lap:.2f} s" if (lap := run.summary["mean_lap"]) else ""
        plot_laps(course.track, np.array(path), f"{course.track.name}{mean}", plot)
    run.raise_unless_finished()
