"""viarace sim"""

import gc
import shlex
from contextlib import ExitStack, closing
from typing import Annotated, Any, get_args

import typer

from viarace.runtime.assembly import load_course
from viarace.runtime.io.operator_input import OperatorInput
from viarace.runtime.lab import load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import AsJson, Assignments, LabFile, check_seconds
from viarace.tools.rehearsal.ports import PortKind, open_port
from viarace.tools.rehearsal.realtime import RealTimeSimulation
from viarace.tools.rehearsal.trackers import TrackerKind, open_tracker

_TRACKERS, _PORTS = (", ".join(get_args(kind)) for kind in (TrackerKind, PortKind))


def command(
    camera: Annotated[
        TrackerKind | None,
        typer.Option(help=f"The tracker to stand in for: {_TRACKERS}. Default: the lab's, else vicon."),
    ] = None,
    link: Annotated[
        PortKind | None,
        typer.Option(help=f"Where the car listens: {_PORTS}. Default: the lab's, else serial."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. Default: at Ctrl-C.")] = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Run the simulated bench in real time behind real protocols, to rehearse against."""
    lab = load_lab(lab_file, assignments or ())
    check_seconds(seconds)
    course, operator_input = load_course(lab), OperatorInput()
    with ExitStack() as stack:
        tracker = stack.enter_context(closing(open_tracker(lab.first.camera, camera)))
        ports = {
            name: stack.enter_context(closing(open_port(own.link, link, number)))
            for number, (name, own) in enumerate(lab.by_car().items())
        }
        stage = RealTimeSimulation(lab, course, tracker, *ports.values())
        urls = [f"camera.url={tracker.url}"]
        for (name, port), own in zip(ports.items(), lab.by_car().values(), strict=True):
            section = f"cars.{name}.link" if name else "link"
            urls += [f"{section}.url={port.url}"]
            urls += [f"{section}.format={port.format}"] if port.format != own.link.format else []
            urls += [
                f"{section}.{sensor}.topic={topic}"
                for sensor, named in own.link.sensors.items()
                if (topic := port.topics.get(sensor, "")) != named.topic
            ]
        variables = sorted(
            {f"{key}={value}" for port in ports.values() for key, value in port.environment.items()}
        )
        gc.freeze()  # a full collection would hold up several frames
        try:
            with operator_input.attended(keys=False):
                print(*urls, *variables, sep="\n", flush=True)
                options = ["--lab", str(lab_file)] if lab_file and lab.cars else []
                options += [word for url in urls for word in ("--set", url)]
                terminal.say(
                    f"In another terminal: {shlex.join([*variables, 'viarace', 'race', *options])}", "dim"
                )
                truth = stage.run(seconds, lambda: operator_input.interrupted)
        finally:
            gc.unfreeze()
    for name, own in truth.get("cars", {}).items():
        own["link_url"] = ports[name].url
    if as_json:
        terminal.show_json({"camera_url": tracker.url, "link_url": next(iter(ports.values())).url, **truth})
    else:
        for name, own in truth.get("cars", {"": {}}).items():
            _show(f"The simulated car {name}".strip() + f" on {course.track.name}", truth | own)
    if operator_input.interrupted:
        raise typer.Exit(130)


def _show(title: str, truth: dict[str, Any]) -> None:
    last = "a stop frame" if truth["stop_frame_last"] else "not a stop frame"
    lateness = "median {median:.2f} ms, p99 {p99:.2f} ms, worst {max:.2f} ms"
    facts = [
        ("laps", ", ".join(f"{lap:.3f} s" for lap in truth["laps"]) or "none"),
        ("violations", str(truth["violations"])),
        ("wall contacts", str(truth["wall_contacts"])),
        ("speed", "at most {top_speed:.2f} m/s, and {final_speed:.2f} m/s at the end".format(**truth)),
        ("commands", f"{truth['commands']}; the last was {last}" if truth["commands"] else "none"),
        ("frames were late by", lateness.format(**truth["frame_lateness_ms"])),
    ]
    facts += [("contacts among all cars", str(truth["car_contacts"]))] if "car_contacts" in truth else []
    terminal.show_facts(title, facts)
