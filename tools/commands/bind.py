"""viarace bind"""

import time
from contextlib import closing
from typing import Annotated

import typer

from viarace.drivers.interfaces import Transport
from viarace.drivers.links import FrameLink, multiprotocol, open_transport
from viarace.model.state import PERIOD, STOP
from viarace.model.support.errors import InputError, RunError
from viarace.runtime.lab import load_lab
from viarace.tools.cli import terminal
from viarace.tools.cli.options import Assignments, CarName, LabFile, check_seconds


def command(
    seconds: Annotated[float, typer.Option(help="How long to offer the binding.")] = 20.0,
    car: CarName = None,
    lab_file: LabFile = None,
    assignments: Assignments = None,
) -> None:
    """Bind a stock car to a Multiprotocol module. Steering and throttle stay neutral."""
    lab = load_lab(lab_file, assignments or ()).alone(car)
    check_seconds(seconds)
    if (lab.link.scheme, lab.link.format) != ("serial", "multiprotocol"):
        raise InputError(
            'binding needs link.format = "multiprotocol", and the module\'s serial port in link.url'
        )
    module = multiprotocol.MultiprotocolFormat(lab.car, lab.link.multiprotocol, bind=True)
    with closing(open_transport(lab.link)) as transport:
        try:
            with terminal.progress("Binding; hold the car's bind button, and switch it on"):
                reported = _offer(transport, module, seconds)
        except OSError as error:
            raise RunError(f"lost {lab.link.url} ({error.strerror}); plug it in, and bind again") from error
        finally:
            FrameLink(transport, lab.link, lab.car).close(time.monotonic())
    if module.flags is not None and not module.flags & multiprotocol.PROTOCOL_VALID:
        raise RunError(module.trouble)
    said = "The module has offered the binding" if reported else "The module has not said that it was binding"
    terminal.say(f"{said}. If the car's light agrees, restart it and run `viarace doctor --arm`.")


def _offer(transport: Transport, module: multiprotocol.MultiprotocolFormat, seconds: float) -> bool:
    """Whether the module said that it was binding. It may finish early."""
    end, reported = time.monotonic() + seconds, False
    while (now := time.monotonic()) < end:
        transport.write(module.encode(STOP, 0), now)
        time.sleep(PERIOD)
        module.decode(transport.read(now))
        binding = bool((module.flags or 0) & multiprotocol.BINDING)
        if reported and not binding:
            break
        reported |= binding
    return reported
