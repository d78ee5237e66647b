import json
import math
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from mcap.reader import make_reader

from tests.drivers.loopback import eventually, free_port, udp_socket
from tests.runtime.watched import OVAL, options, race, record, steps_in
from viarace.drivers.interfaces import Sighting
from viarace.runtime.io import offloop
from viarace.runtime.recording import Recorder, read_recording
from viarace.runtime.recording.foxglove import CHANNELS

_TYPES = {"number": (int, float), "integer": (int,), "boolean": (bool,), "string": (str,)}


def conforms(value, schema):
    if schema["type"] == "object":
        return all(conforms(each, schema["properties"][name]) for name, each in value.items())
    if schema["type"] == "array":
        return all(conforms(each, schema["items"]) for each in value)
    return type(value) in _TYPES[schema["type"]]


def test_mcap_s_own_reader_finds_strict_json_that_fits_its_schemas(tmp_path):
    with record(tmp_path / "race.mcap").open("rb") as file:
        found = list(make_reader(file, validate_crcs=True).iter_messages())
    assert {channel.topic for _, channel, _ in found} == {"setup", "inputs", "step", "event", *CHANNELS}
    for schema, channel, message in found:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert conforms(json.loads(message.data, parse_constant=pytest.fail), json.loads(schema.data))


def test_inputs_come_back_bit_for_bit_even_if_they_are_not_finite(tmp_path):
    wild = (
        Sighting("wagen ü", math.nan, -math.inf, -0.0, 0.1 + 0.2),
        Sighting("car", 1e-320, 1e308, 0.0, 0.0, 7),
    )
    records = [*race().records[:50]]
    records[3] = records[3]._replace(inputs=records[3].inputs._replace(sightings=wild))
    with closing(Recorder(tmp_path / "race.mcap", race().lab, race().course)) as recorder:
        for each in records:
            recorder(each)
    recording = read_recording(tmp_path / "race.mcap")
    given = [each.inputs for each in records]
    given = [each._replace(rebuild=each.rebuild and each.rebuild._replace(tables=None)) for each in given]
    assert any(each.rebuild for each in given)
    assert repr(recording.inputs()[3]) == repr(given.pop(3))
    assert recording.inputs()[:3] + recording.inputs()[4:] == given
    assert recording.commands() == [each.decision.command for each in records]
    assert (recording.lab, recording.track.to_dict()) == (race().lab, race().course.track.to_dict())


def test_each_step_reaches_the_file_without_waiting_for_more(tmp_path):
    with closing(Recorder(path := tmp_path / "race.mcap", race().lab, race().course)) as recorder:
        for count in (1, 2):
            recorder(race().records[count - 1])
            eventually(lambda count=count: steps_in(path) == count)
        assert read_recording(path).truncated
    assert not read_recording(path).truncated


def test_a_killed_real_time_race_leaves_a_file_that_replays_exactly(viarace, never_too_busy):
    command = [sys.executable, "-m", "viarace.tools.main", "race", "--realtime", "--record", "race.mcap"]
    with subprocess.Popen(
        [*command, *options(*OVAL, "sim.noise=1")],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any("racing" in line for line in process.stderr)
            eventually(lambda: threading.Event().wait(0.2) or steps_in(Path("race.mcap")) >= 40)
        finally:
            process.kill()
    result = viarace("replay", "race.mcap", "--json")
    assert (result.status, result.json["differing_commands"], result.json["truncated"]) == (0, 0, True)
    assert result.json["steps"] >= 40 and "cut short" in result.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("option", ["--record", "--trace"])
def test_a_full_disk_stops_the_file_and_not_the_race(viarace, option):
    result = viarace("race", "--seconds", 0.4, option, "/dev/full", "--json", *options(*OVAL))
    assert (result.status, result.json["steps"]) == (0, 20)
    assert result.err.count("has stopped (No space left on device); the race goes on") == 1


def test_a_disk_that_hangs_costs_the_loop_neither_time_nor_endless_memory(monkeypatch, caplog):
    monkeypatch.setattr(offloop, "_BACKLOG", 10)
    hung, freed, written = threading.Event(), threading.Event(), []
    work = offloop.OffLoop(
        "the file", lambda batch: (hung.set(), freed.wait(), written.extend(batch)), interval=0.01
    )
    work(0)
    hung.wait()
    for item in range(1, 100):
        work(item)
    freed.set()
    assert work.close() and written == [0]
    assert "the file has stopped (it cannot keep up)" in caplog.text


def test_an_existing_file_is_refused_before_the_long_work(viarace):
    Path("race.mcap").write_text("precious")
    result = viarace("race", "--record", "race.mcap", "--trace", "race.csv", *options(*OVAL))
    assert result.status == 2 and "race.mcap exists" in result.err and "kernel" not in result.err
    assert Path("race.mcap").read_text() == "precious" and not Path("race.csv").exists()


def test_a_race_that_never_began_leaves_no_recording(viarace):
    result = viarace("race", "--record", "race.mcap", *options(*OVAL, "planner.kind=absent:Planner"))
    assert result.status == 2 and not Path("race.mcap").exists()


def test_only_a_real_link_is_recorded_unasked(viarace):
    with udp_socket() as car:
        real = options(*OVAL, f"link.url=udp://127.0.0.1:{car.getsockname()[1]}")
        real += options(f"camera.url=udp://127.0.0.1:{free_port()}")
        viarace("race", "--seconds", 0.1, *options(*OVAL))
        viarace("race", "--seconds", 0.1, "--no-record", *real)
        assert not Path("recordings").exists()
        for _ in range(2):  # probably within one second, which is all that a name tells
            viarace("race", "--seconds", 0.1, *real)
        assert [read_recording(path).lab.simulated for path in Path("recordings").iterdir()] == [False] * 2

        Path("recordings").rename("elsewhere")
        Path("recordings").write_text("in the way")
        result = viarace("race", "--seconds", 0.1, "--json", *real)
    assert "this run is not recorded" in result.err and result.json["steps"] > 0
