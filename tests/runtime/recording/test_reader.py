import json
import random
from collections import Counter
from contextlib import closing

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import eventually
from tests.runtime.watched import KEPT, race, record, rewrite, spoilt, steps_in
from viarace.model.state import Command
from viarace.model.support.errors import InputError
from viarace.runtime.recording import Recorder, read_positions, read_recording
from viarace.runtime.recording.run import read_run
from viarace.tools.monitor.sources import Playback


@pytest.fixture(scope="module")
def chunked(tmp_path_factory):
    """Twelve steps, in a chunk for the setup and at least three more."""
    path = tmp_path_factory.mktemp("chunked") / "race.mcap"
    with closing(Recorder(path, race().lab, race().course)) as recorder:
        for first in (0, 4, 8):
            for each in race().records[first : first + 4]:
                recorder(each)
            eventually(lambda first=first: steps_in(path) == first + 4)
    return path


def with_setup(path, change):
    return rewrite(
        KEPT,
        path,
        lambda topic, data: json.dumps(change(json.loads(data))).encode() if topic == "setup" else data,
    )


def test_the_kept_recording_opens_whole(viarace, caplog):
    """Every release must pass this. Never record the file again; a new format gets a file of its own."""
    recording = read_recording(KEPT)
    assert (recording.steps, recording.truncated, recording.version) == (65, False, "0.1.0")
    assert (recording.track.name, recording.track.length) == ("orca", pytest.approx(17.839046))
    assert (recording.lab.sim.grip, recording.lab.camera.obstacles) == (0.92, {"cone": 0.04})
    assert recording.track.obstacles == recording.lab.track.obstacles != ()
    inputs, commands = recording.inputs(), recording.commands()
    assert len(inputs) == len(commands) == 65
    assert inputs[10].sightings[0] == (
        "car",
        -0.922963542305301,
        0.9566827717685482,
        -0.6713375940484644,
        0.19,
        17,
    )
    assert [len(each.rebuild.obstacles) for each in inputs if each.rebuild] == [1]
    assert commands[10] == Command(1.0, -0.07440944881889763)
    assert read_positions(KEPT).shape == (127, 2)

    run = read_run(recording)
    assert [event.kind for event in run.events] == ["phase", "phase", "violation", "kernel"]
    assert (run.summary["violations"], run.summary["condition"]["grip"]) == (5, pytest.approx(0.930225))
    (playback := Playback(KEPT)).seek(recording.seconds)
    assert (playback.view.step.t, playback.view.step.kernel.columns) == (1.28, 11)
    # The controller may have changed since, so its commands need not be the same.
    assert viarace("replay", KEPT, "--json").json["steps"] == 65
    assert not [each for each in caplog.records if each.name.startswith("viarace.runtime.recording")]


def test_the_kept_recording_with_sensors_opens_whole(viarace):
    recording = read_recording(path := KEPT.with_name("format-3.mcap"))
    assert (recording.steps, recording.truncated, next(recording.messages("setup"))["format"]) == (
        75,
        False,
        3,
    )
    assert (recording.lab.link.imu.scale, recording.lab.estimator.jump) == (0.017453, 0.5)
    readings = [each.link.readings for each in recording.inputs()]
    assert sum(map(len, readings)) == 148
    assert readings[40] == (
        ("odometry", 1.5991870287096273, 0.008000000000000007),
        ("imu", -0.10796298642146757, 0.008000000000000007),
    )
    assert viarace("report", path, "-o", "page.html", "--json").json["steps"] == 75


def test_the_kept_recording_is_small_and_names_no_file():
    assert KEPT.stat().st_size < 100_000
    assert "/" not in next(read_recording(KEPT).messages("setup"))["settings"].replace("sim://", "")


def test_a_damaged_file_gives_its_first_steps_unchanged_or_a_clear_error(chunked, tmp_path):
    whole, path, outcomes = read_recording(chunked), tmp_path / "damaged.mcap", Counter()
    inputs, commands = whole.inputs(), whole.commands()
    for data in mutations([chunked.read_bytes()], 200):
        path.write_bytes(data)
        try:
            recording = read_recording(path)
        except InputError as error:
            assert str(path) in str(error)
            outcomes["refused"] += 1
            continue
        count = recording.steps
        assert (recording.inputs(), recording.commands()) == (inputs[:count], commands[:count])
        assert read_run(recording).summary["steps"] == count
        assert recording.truncated or count == whole.steps
        outcomes["whole" if count == whole.steps else "part"] += 1
    assert len(outcomes) == 3


@pytest.mark.parametrize("lost", [-2, -1])
def test_a_chunk_that_damage_has_disguised_is_no_silent_gap(chunked, tmp_path, lost):
    with chunked.open("rb") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[lost]
    data = bytearray(chunked.read_bytes())
    data[chunk.chunk_start_offset] = 0x86  # the opcode of a private record
    (path := tmp_path / "damaged.mcap").write_bytes(data)
    recording = read_recording(path)
    assert recording.truncated and 0 < recording.steps < 12
    assert [step["number"] for step in recording.messages("step")] == list(range(recording.steps))


def test_odd_values_in_a_sound_file_are_read_or_refused(tmp_path):
    source, rng, outcomes = record(tmp_path / "race.mcap", 5), random.Random(0), Counter()
    for topic in ("setup", "inputs", "step", "event") * 25:

        def change(name, data, topic=topic):
            if name != topic:
                return data
            message = json.loads(data)
            if topic == "setup" and (text := rng.choice([None, "settings", "track"])):
                return json.dumps(
                    message | {text: json.dumps(spoilt(json.loads(message[text]), rng))}
                ).encode()
            return json.dumps(spoilt(message, rng) if rng.random() < 0.5 else message).encode()

        path = rewrite(source, tmp_path / "odd.mcap", change)
        for use in (
            read_positions,
            lambda path: read_run(read_recording(path)),
            lambda path: Playback(path).seek(1),
        ):
            try:
                use(path)
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 25


def test_a_copy_without_chunks_reads_the_same_even_if_it_is_cut(tmp_path):
    path = rewrite(KEPT, tmp_path / "plain.mcap", use_chunking=False)
    inputs = read_recording(KEPT).inputs()
    assert read_recording(path).inputs() == inputs
    path.write_bytes(path.read_bytes()[:-60_000])
    cut = read_recording(path)
    assert cut.truncated and 0 < cut.steps < 65 and cut.inputs() == inputs[: cut.steps]
    assert read_run(cut).summary["steps"] == cut.steps


def test_a_later_format_is_refused_but_a_later_setting_only_ignored(tmp_path, caplog):
    with pytest.raises(InputError, match=r"has format 4.*upgrade"):
        read_recording(with_setup(tmp_path / "a.mcap", lambda setup: setup | {"format": 4}))
    settings = json.dumps({"car": {"mass": 0.05, "wings": 2}, "weather": {"rain": 1}})
    later = with_setup(tmp_path / "b.mcap", lambda setup: setup | {"settings": settings, "colour": "red"})
    assert read_recording(later).lab.car.mass == 0.05
    assert "no setting car.wings" in caplog.text and "no setting weather" in caplog.text


@pytest.mark.parametrize("command", ["replay", "report"])
def test_what_is_no_recording_is_bad_input(viarace, tmp_path, command):
    (tmp_path / "trace.csv").write_text("t,x,y\n0,0,0\n")
    (tmp_path / "empty.mcap").touch()
    with (tmp_path / "robot.mcap").open("wb") as file:
        (writer := Writer(file)).start()
        writer.finish()
    causes = {
        "absent.mcap": "No such file",
        ".": "Is a directory",
        "trace.csv": "not an MCAP file",
        "empty.mcap": "ends before its first step",
        "robot.mcap": "not recorded by viarace",
    }
    for name, cause in causes.items():
        result = viarace(command, name)
        assert result.status == 2 and cause in result.err
    assert not list(tmp_path.glob("*.html"))
