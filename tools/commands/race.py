"""viarace race"""

from pathlib import Path
from typing import Annotated

import typer

from viarace.model.support.errors import InputError
from viarace.runtime.lab import load_lab
from viarace.tools.cli.options import Arm, AsJson, Assignments, LabFile, PlotFile, check_output, check_plot
from viarace.tools.cli.output_paths import check_output_paths
from viarace.tools.observers.attended import AttendedSession, Monitor, NoRecord, RecordFile


def command(
    laps: Annotated[int | None, typer.Option(help="Stop after this many laps.")] = None,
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
    check_output(trace, "--trace")
    check_plot(plot)
    check_output_paths({"--record": record, "--trace": trace, "--plot": plot}, lab, lab_file)
    if trace and trace.suffix.lower() == ".mcap":
        raise InputError(f"--trace {trace}: a trace is a CSV file; --record makes a recording")
    session = AttendedSession(
        lab, record, realtime or monitor, no_record=no_record, monitor=monitor, trace=trace
    )
    run = session.race(laps, seconds, arm)
    session.show("Race", run, as_json)
    if plot:
        from viarace.runtime.pictures import save

        save(run.plot(), plot)
    session.raise_unless_finished()
