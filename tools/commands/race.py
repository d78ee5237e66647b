"""viarace race"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from model.state import State
from model.support.errors import InputError, RunError
from runtime.assembly import load_course, load_fleet, load_tables, warm_up
from runtime.io.operator_input import OperatorInput
from runtime.lab import load_lab
from runtime.race import Race
from runtime.recording.trace import Trace
from runtime.rig import open_rig
from tools.cli import terminal
from tools.cli.options import (
    Arm,
    AsJson,
    Assignments,
    LabFile,
    PlotFile,
    check_output,
    check_plot,
    check_seconds,
)
from tools.cli.output_paths import check_output_paths
from tools.observers.attach import Monitor, NoRecord, RecordFile, observing
from tools.observers.commentary import show_summary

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

    course, operator_input = load_course(lab), OperatorInput()
    path: list[State] = []
    with ExitStack() as stack:
        rig = stack.enter_context(closing(open_rig(lab, course, paced)))
        observers = stack.enter_context(observing(lab, course, rig.camera, record, no_record, monitor))
        tables = load_tables(lab, course, terminal.progress)
        with terminal.progress("Warming up the controller"):
            warm_up(lab, tables)
        if trace:
            observers.insert(0, stack.enter_context(closing(Trace(trace, bool(lab.cars)))))
        if plot:
            first = next(iter(lab.by_car()))
            observers.append(
                lambda step: path.extend([step.state] if step.state and step.car == first else [])
            )
        race = Race(
            lab,
            tables,
            rig,
            laps,
            seconds,
            arm or lab.simulated,
            operator=operator_input,
            observers=observers,
            fleet=load_fleet(lab, tables, terminal.progress),
        )
        with operator_input.attended(keys=paced):
            summary = race.run()

    if as_json:
        terminal.show_json(summary)
    else:
        show_summary(f"Race on {course.track.name}", summary)
    if plot:
        from tools.cli.pictures import plot_laps

        mean = f", mean flying lap {summary['mean_lap']:.2f} s" if summary["mean_lap"] else ""
        plot_laps(course.track, np.array(path), f"{course.track.name}{mean}", plot)
    if operator_input.interrupted:
        raise typer.Exit(130)
    if race.failure:
        raise RunError(race.failure)
