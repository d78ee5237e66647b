"""`viarace.race`, as a script calls it."""

import asyncio
import csv
import gc
import json
import logging
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import viarace as library
from examples.own_driver import Follower
from examples.own_planner import CentreLine
from tests.oval import lab

OVAL = ("--set", "track.file=oval", "--set", "telemetry.url=")
TWO_CARS = 'cars=[{name="red"}, {name="blue"}]'


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)


def untimed(summary):
    return {key: value for key, value in summary.items() if not key.endswith("_ms") and key != "cars"}


@pytest.mark.parametrize("settings", [(), (TWO_CARS,)])
def test_the_command_the_library_and_the_recording_agree(viarace, settings):
    options = [f"--set={each}" for each in settings]
    printed = viarace("race", "--seconds", 1, "--json", "--trace", "trace.csv", *OVAL, *options).json
    run = library.race(lab(*settings), seconds=1, record="race.mcap")
    recorded = library.read_recording("race.mcap")
    assert untimed(json.loads(json.dumps(run.summary))) == untimed(printed) == untimed(recorded.summary)
    header, *rows = csv.reader(Path("trace.csv").read_text().splitlines())
    assert list(run.trace) == list(recorded.trace) == header
    for name, column in zip(header, zip(*rows, strict=True), strict=True):
        for trace in (run.trace, recorded.trace):
            assert trace[name].tolist() == (
                list(column) if name == "car" else pytest.approx(np.double(column))
            )
    assert len(recorded.plot().axes[0].collections[0].get_segments()) == 49


@pytest.mark.parametrize(
    ("role", "key", "kind"), [("driver", "driver", Follower), ("planner", "kind", CentreLine)]
)
def test_an_object_a_class_and_a_name_drive_alike(role, key, kind):
    named = library.race(lab(f"planner.{key}={kind.__module__}:{kind.__name__}"), seconds=0.6).trace
    for given in (kind, kind(library.load_course(lab()))):
        assert same(library.race(lab(), seconds=0.6, **{role: given}).trace, named)
    assert not same(library.race(lab(), seconds=0.6).trace, named)


@pytest.mark.parametrize("settings", [(), (TWO_CARS,)])
def test_an_object_sees_only_its_own_steps_and_its_recording_names_it(viarace, settings):
    class Counting(list):
        def command(self, state):
            self.append(state)
            return 0.2, 0.0

    library.race(lab(*settings), seconds=0.4, driver=(driver := Counting()), record=Path("own.mcap"))
    assert 15 < len(driver) <= 20 and isinstance(driver[0], library.State)
    assert f"planner.driver={__name__}:Counting" in viarace("replay", "own.mcap").err


def test_a_race_on_kept_tables_is_the_same_and_a_changed_track_file_is_read_again(tmp_path):
    first = library.race(lab(), seconds=0.5)
    assert same(library.race(lab(), seconds=0.5).trace, first.trace)
    assert (
        library.race(lab("safety.speed_limit=0.8"), seconds=0.5).trace["vx"].max() < first.trace["vx"].max()
    )
    file, lengths = tmp_path / "ring.track", []
    for radius in (0.5, 0.55):
        file.write_text(f"width 0.37\nleft 360 {radius}\n")
        lengths.append(library.race(lab(f"track.file={file}"), seconds=0.02).track.length)
    assert lengths == pytest.approx([np.pi, 1.1 * np.pi], rel=0.01)


def global_state():
    handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)]
    interpreter = gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), sys.getswitchinterval()
    return handlers, interpreter, sys.path.copy(), logging.root.handlers.copy(), np.geterr()


def test_it_races_in_threads_and_in_an_event_loop_silently_and_leaves_all_as_it_was(
    capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("my_idler.py").write_text("class It:\n def __init__(s, c): ...\n def command(s, _): return 0, 0")

    async def in_a_notebook():
        return library.race(lab(), seconds=1)

    before, alone = global_state(), library.race(lab(), seconds=1)
    with ThreadPoolExecutor(2) as pool:
        runs = [*pool.map(lambda _: library.race(lab(), seconds=1), "ab"), asyncio.run(in_a_notebook())]
    library.race(lab("planner.driver=my_idler:It"), seconds=0.1)
    assert all(same(run.trace, alone.trace) for run in runs)
    assert global_state() == before and tuple(capfd.readouterr()) == ("", "")


def test_a_race_that_fails_in_order_still_gives_its_run():
    class Planless:
        def plan(self, state):
            return None

    with pytest.raises(library.RunError, match=r"the car has stopped.*has no plan") as failure:
        library.race(lab(), seconds=4, planner=Planless())
    assert failure.value.run.summary["steps"] == 200


@pytest.mark.parametrize(
    ("options", "call"),
    [
        ("--seconds 0", lambda: library.race(lab(), seconds=0.0)),
        ("--laps 0", lambda: library.race(lab(), laps=0)),
        ("--record no/such.mcap", lambda: library.race(lab(), record="no/such.mcap")),
        ("--set sim.nose=1", lambda: library.load_lab(settings={"sim.nose": 1})),
        ("--lab absent.toml", lambda: library.load_lab("absent.toml")),
    ],
)
def test_a_bad_argument_gets_the_message_of_the_command(viarace, options, call):
    with pytest.raises(library.InputError) as error:
        call()
    assert viarace("race", *OVAL, *options.split()).err.endswith(f"error: {error.value}\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lab": "lab.toml"}, "load_lab"),
        ({"laps": 1.5}, "whole number"),
        ({"seconds": "3"}, "--seconds '3'"),
        ({"driver": lambda state: (0, 0)}, "no method command(state)"),
        ({"planner": Follower}, "no method plan(state)"),
        ({"driver": Follower, "planner": CentreLine}, "not both"),
        ({"record": True}, "name of a file"),
        ({"arm": "no"}, "True or False"),
        ({"lab": lab("camera.url=udp://127.0.0.1:9", "link.url=udp://127.0.0.1:9")}, "only with arm=True"),
    ],
)
def test_arguments_that_only_a_script_can_get_wrong(arguments, message):
    with pytest.raises(library.InputError, match=re.escape(message)):
        library.race(**{"lab": lab()} | arguments)
