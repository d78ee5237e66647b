"""One short race for the tests of telemetry, recordings, the monitor and reports."""

import copy
import functools
import math
import random
import socket
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

from mcap.reader import make_reader
from mcap.writer import Writer

from viarace.model.support.errors import InputError
from viarace.runtime.lab import make_lab, parse_assignments
from viarace.runtime.race import simulate
from viarace.runtime.recording import Recorder, read_recording

KEPT = Path(__file__).parent / "recording" / "format-1.mcap"
OVAL = ("track.file=oval", "telemetry.url=")
# A car that differs from its model, a block, and a cone that is put down, moved and taken away.
BUSY = (
    *OVAL,
    *("sim.noise=1", "sim.grip=0.9", "sim.motor=0.95", "sim.steer_offset=0.02", "camera.latency=0.02"),
    "track.obstacles=[{x=0.2, y=-0.64, length=0.1, width=0.04}]",
    "camera.obstacles={cone=0.03}",
    'sim.visits=[{body="cone", x=-0.3, y=-0.37, end=3}, {body="cone", x=0.3, y=0.36, start=3, end=6}]',
)
_ODD = (None, True, -1, 0, 10**18, 1e300, -1e8, math.nan, math.inf, "", "<b>", [], [[1]], ["x"], {}, {"x": 1})


def options(*assignments):
    return [word for each in assignments for word in ("--set", each)]


@functools.cache
def race():
    lab, records = make_lab(parse_assignments(BUSY), "the tests"), []
    summary = simulate(lab, 8.0, [records.append])
    return SimpleNamespace(lab=lab, course=records[0].tables.course, records=records, summary=summary)


def record(path, steps=None, pilot="race"):
    with closing(Recorder(path, race().lab, race().course, pilot)) as recorder:
        for each in race().records[:steps]:
            recorder(each)
    return path


def steps_in(path):
    with suppress(InputError):
        return read_recording(path).steps
    return 0


def rewrite(source, path, change=lambda topic, data: data, **settings):
    """As another MCAP tool would copy a recording, with each message passed through `change`."""
    with source.open("rb") as old, path.open("wb") as new:
        writer, channels = Writer(new, **settings), {}
        writer.start()
        for _, channel, message in make_reader(old).iter_messages():
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(channel.topic, "json", 0)
            data = change(channel.topic, message.data)
            writer.add_message(channels[channel.topic], message.log_time, data, message.log_time)
        writer.finish()
    return path


def spoilt(message, rng: random.Random):
    """A copy in which one value, at any depth, is gone or odd."""
    message = inner = copy.deepcopy(message)
    while True:
        key = rng.choice(list(inner) if isinstance(inner, dict) else range(len(inner)))
        value = inner[key]
        if isinstance(value, dict | list) and value and rng.random() < 0.8:
            inner = value
        elif rng.random() < 0.2:
            del inner[key]
            return message
        else:
            inner[key] = rng.choice([*_ODD, *([value[:-3], value[:-8]] if isinstance(value, bytes) else [])])
            return message


def free_url():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
