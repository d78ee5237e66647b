"""[[cars]] and camera.rivals, as a user meets them."""

import csv
import json
from pathlib import Path

import pytest

from tests import oval
from viarace.model.support.errors import InputError
from viarace.runtime.assembly import load_fleet
from viarace.runtime.control.gate import Phase, Signal
from viarace.runtime.lab import load_lab, make_lab
from viarace.runtime.race import Race
from viarace.runtime.recording import read_recording
from viarace.runtime.recording.run import read_run, summarise_runs
from viarace.runtime.rig import open_rig

PAIR = 'cars=[{name="red", safety.margin=0.0}, {name="=blü, 2"}]'
FILE = """
camera = { url = "udp://127.0.0.1:5000", rivals = ["green"] }
car.mass = 0.05
link.latency = 0.02

[[cars]]
name = "red"
link.url = "serial:///dev/ttyUSB0"

[[cars]]
name = "blue"
link.url = "serial:///dev/ttyUSB1"
camera = { body = 7, marker.x = 0.01 }
car.front.d = 0.2
"""


def race(*assignments, seconds, operator=lambda _records: (), prepare=len):
    lab, records = oval.lab(*assignments), []
    rig = open_rig(lab, oval.course())
    prepare(rig.seats)
    summary = Race(
        lab, oval.tables(), rig, None, seconds, True, lambda: operator(records), [records.append]
    ).run()
    return summary, records


def test_a_cars_keys_override_the_files_and_the_others_are_its_rivals(tmp_path):
    (file := tmp_path / "lab.toml").write_text(FILE)
    lab = load_lab(file, ["cars.blue.safety.speed_limit=1.5"])
    red, blue = lab.by_car().values()
    assert (red.camera.bodies, blue.camera.bodies) == (("red", "7", "green"), ("7", "red", "green"))
    assert (blue.car.mass, blue.car.front.d, blue.link.latency, blue.safety.speed_limit) == (
        0.05,
        0.2,
        0.02,
        1.5,
    )
    assert (red.car.front.d, red.safety.speed_limit, red.camera.marker_of("7").x) == (0.192, None, 0.01)
    assert make_lab(lab.table(), "") == lab and not lab.simulated and lab.in_simulation().simulated
    assert "cars" not in oval.lab().table()


def named(*names):
    return "cars=[" + ",".join(f'{{name="{name}"}}' for name in names) + "]"


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ([named(*"aba")], "cars[3] (a) has the same name as cars[1]"),
        ([named(*"abcde")], "cars[5] (e) does not fit on the grid"),
        ([named(*"ab"), "cars.b.camera.body=a"], "cars[2] (b) has the same camera.body as cars[1] (a)"),
        ([named(*"ab"), "link.url=udp://localhost:9", "cars.b.link.url=udp://127.0.0.1:9"], "same link.url"),
        ([named(*"ab"), "cars.b.link.url=udp://127.0.0.1:9"], "all must be sim://, or none"),
        ([named(*"ab"), 'camera.rivals=["b"]'], "cars[2] (b): camera: the rival 'b' is named twice"),
        ([named(*"ab"), "cars.b.car.mass=-1"], "cars[2] (b): car.mass = -1"),
        ([named(*"ab"), "cars.b.track.scale=2"], "cars[2] (b) cannot have its own track"),
        ([named(*"ab"), "cars.c.car.mass=1"], "NAME is one of a, b"),
        (["cars=[{car.mass=1}]"], "cars[1] needs a name"),
        (['sim.rivals=[{body="x"}]'], "sim.rivals[1]: 'x' must be in camera.rivals"),
        ([named(*"abcd"), "track.file=oval", "car.length=0.32"], "cars[4] (d) does not fit on the grid"),
    ],
)
def test_bad_entries_are_named(viarace, assignments, message):
    result = viarace("race", *(f"--set={each}" for each in assignments))
    assert result.status == 2 and message in " ".join(result.err.split())


def test_equal_cars_share_their_tables():
    first, second = load_fleet(oval.lab(PAIR), oval.tables())
    assert first is second is oval.tables()


def test_a_race_is_traced_recorded_replayed_and_reported(viarace):
    rival = ['camera.rivals=["green"]', 'sim.rivals=[{body="green", start=0.12, lap_time=12}]']
    settings = [
        f"--set={each}" for each in (PAIR, *rival, "track.file=oval", "telemetry.url=", "sim.noise=1")
    ]
    raced = viarace("race", "--seconds=4", "--trace=a.csv", "--record=a.mcap", "--json", *settings).json
    assert list(raced["cars"]) == ["red", "=blü, 2"]
    assert [own["overtakes"] > 0 for own in raced["cars"].values()] == [True, True]
    assert (raced["car_contacts"], raced["wall_contacts"]) == (0, 0)
    rows = list(csv.DictReader(Path("a.csv").read_text("utf-8").splitlines()))
    assert [row["car"] for row in rows] == ["red", "'=blü, 2"] * raced["steps"]

    assert viarace("replay", "a.mcap", "--json").json["differing_commands"] == 0
    assert viarace("replay", "a.mcap", "--set=camera.rivals=[]", "--set=sim.rivals=[]", "--json").json[
        "differing_commands"
    ]

    reported = summarise_runs([read_run(car) for car in read_recording(Path("a.mcap")).by_car()])
    assert json.loads(json.dumps(reported)) == raced


def test_a_lost_link_stops_one_car_and_the_other_goes_round_it():
    def cut(seats):
        radio = seats[0][1].radio
        write = radio.write
        radio.write = lambda data, now: write(data, now) if now < 0.5 else len(data)

    summary, records = race(PAIR, seconds=3, prepare=cut)
    red, blue = records[-2:]
    assert "link" in red.decision.reason and red.state.speed < 0.05
    assert blue.decision.phase is Phase.RACING and blue.state.speed > 0.5
    assert (summary["overtakes"], summary["car_contacts"]) == (1, 0)


def test_quitting_brakes_every_car_to_rest():
    summary, records = race(PAIR, seconds=9, operator=lambda records: [Signal.QUIT] * (len(records) == 80))
    assert all(each.state.speed < 0.1 and not each.decision.command.drive for each in records[-2:])
    assert summary["steps"] < 150 and summary["car_contacts"] == summary["wall_contacts"] == 0


def test_with_no_way_past_the_car_stops_behind_and_says_why():
    """Three rivals abreast, which stop dead."""
    stop = 'incidents=[{kind="stop", start=1.6}]'
    scripts = ",".join(
        f'{{body="{side}", start=0.14, lap_time=4.5, steady=true, offset={side}, {stop}}}'
        for side in (-0.11, 0.0, 0.11)
    )
    summary, records = race('camera.rivals=["-0.11", "0.0", "0.11"]', f"sim.rivals=[{scripts}]", seconds=3.5)
    assert max(each.state.speed for each in records) > 0.8 and records[-1].state.speed < 0.05
    assert records[-1].decision.reason == "another car is in the way"
    assert summary["car_contacts"] == summary["wall_contacts"] == 0


def test_a_tool_for_one_car_takes_it_by_name():
    lab = oval.lab(named(*"ab"), "cars.b.car.mass=0.05")
    assert (lab.alone("b").car.mass, lab.alone("b").camera.bodies) == (0.05, ("b",))
    with pytest.raises(InputError, match="--car c: the cars are a, b"):
        lab.alone("c")
