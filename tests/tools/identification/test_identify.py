import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from tests.tools.identification.accuracy import errors, rough_lab
from viarace.runtime.assembly import load_course
from viarace.runtime.lab import Lab, load_lab, make_lab, merged
from viarace.runtime.race import Race
from viarace.runtime.recording import read_recording
from viarace.runtime.rig import open_rig
from viarace.tools.commands.app import run
from viarace.tools.driving.kernel_free import bare_tables
from viarace.tools.identification.drive_log import gather
from viarace.tools.identification.identify import identify
from viarace.tools.identification.prediction import Model
from viarace.tools.identification.report import summarise
from viarace.tools.identification.routine import Exciter
from viarace.tools.identification.unknowns import unknowns

TABLE = rough_lab(4)


def assert_accurate(values):
    off = errors(TABLE["sim"], values)
    assert max(abs(off[name]) for name in ("cm1", "front.stiffness", "rear.stiffness")) < 0.05
    assert abs(off["delay"]) < 0.005
    assert values["steer_offset"]["value"] == pytest.approx(TABLE["sim"]["steer_offset"], abs=0.002)


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    (folder / "lab.toml").write_text(tomli_w.dumps(TABLE))
    run(
        [
            "race",
            "--seconds=15",
            f"--lab={folder}/lab.toml",
            f"--record={folder}/race.mcap",
            "--set=safety.margin=0",
        ]
    )
    return folder / "race.mcap"


def test_from_the_routine(viarace):
    actuators = {"steer_rate": 5, "steer_lag": 0.03, "motor_lag": 0.04, "dead_band": 0.08}
    Path("lab.toml").write_text(tomli_w.dumps(merged(TABLE, {"sim.car": actuators})))
    result = viarace("identify", "--collect", "drive.mcap", "--seconds", 30, "--json")
    assert result.status == 0
    values, held_out = result.json["values"], result.json["held_out"]
    assert_accurate(values)
    assert abs(values["cm1"]["value"] - TABLE["sim"]["car"]["cm1"]) < 4 * values["cm1"]["uncertainty"] < 0.03
    assert held_out["after"]["position"] < 0.004 < held_out["before"]["position"]
    assert "cr2" in result.json["undetermined"]
    assert result.json["settings"]["car"]["cr2"] == Lab().car.cr2
    car = result.json["settings"]["car"]
    assert {key: car[key] for key in actuators} == pytest.approx(actuators, rel=0.2)
    for axle in ("front", "rear"):  # the routine stays below the peaks
        assert f"{axle}.d" in result.json["undetermined"]
        assert car[axle]["d"] <= getattr(Lab().car, axle).d


def test_from_a_race_it_prints_settings_that_load(viarace, race):
    result = viarace("identify", race)
    assert "not determined" in result.out
    assert "held out" in result.out
    lab = make_lab(tomllib.loads(result.out[result.out.index("# For lab.toml") :]), "the output")
    assert_accurate({each.name: {"value": each.prior} for each in unknowns(Model.of(lab))})
    effects = ("steer_rate", "steer_lag", "motor_lag", "dead_band", "steer_curve", "cg_height", "front_drive")
    assert not any(getattr(lab.car, name) for name in effects)
    assert lab.camera.marker == Lab().camera.marker


def test_it_writes_only_a_fit_that_passes(viarace, race, monkeypatch):
    assert "there is no lab.toml" in viarace("identify", race, "--write").err
    file = Path("lab.toml")
    file.write_text(before := "# Ours\n[car]\ncm1 = 0.287  # a guess\n")
    with monkeypatch.context() as patch:
        patch.setattr("viarace.tools.identification.validation._MOST_SHARE", 0.0)
        refused = viarace("identify", race, "--write")
    assert refused.status == 1 and "lab.toml is unchanged" in refused.err and file.read_text() == before
    result = viarace("identify", race, "--write", "--json")
    car = result.json["settings"]["car"]
    assert load_lab(file).car == make_lab({"car": car}, "the fit").car
    assert f"+cm1 = {car['cm1']}  # a guess" in result.json["written"]


def test_outliers_flips_gaps_and_jitter_do_not_bend_the_fit(race):
    recording, random = read_recording(race), np.random.default_rng(0)

    def spoilt(seen):
        luck = random.random()
        x = np.nan if luck < 0.03 else seen.x + 0.3 * (luck < 0.06)
        late = random.exponential(0.002) - 0.0014
        return seen._replace(x=x, heading=seen.heading + np.pi * (luck > 0.97), arrived=seen.arrived + late)

    inputs = [step._replace(sightings=tuple(map(spoilt, step.sightings))) for step in recording.inputs()]
    drive = gather(recording.lab, inputs, recording.commands())
    assert_accurate(summarise(identify(recording.lab, [drive]))["values"])


@pytest.mark.parametrize(
    ("steering", "motor", "cause"), [(-1, 0.287, "misses by"), (1, 9, "cm1 went from 9")]
)
def test_a_model_that_cannot_fit_is_not_recommended(viarace, race, steering, motor, cause):
    recording = read_recording(race)
    times, poses, log, _ = gather(recording.lab, recording.inputs()[:500], recording.commands())
    commands = log[np.searchsorted(log[:, 0], times + 1e-6) - 1, 1:] * (1, steering * 0.35)
    rows = np.column_stack([times, poses, commands])[::2]
    np.savetxt("log.csv", rows, delimiter=",", header="t,x,y,heading,duty,steer")
    result = viarace("identify", "log.csv", "--set", f"car.cm1={motor}")
    assert result.status == 1
    assert "do not use it" in result.err
    assert cause in result.err


@pytest.mark.parametrize(
    "car",
    [
        {"front": {"b": 3.09, "d": 0.23}, "rear": {"b": 2.7, "d": 0.139}},  # it spins
        {
            "front": {"b": 2.06, "c": 0.96, "d": 0.154},
            "rear": {"b": 4.06, "d": 0.208},
            "cm1": 0.34,
        },  # it ploughs
    ],
)
def test_the_routine_keeps_a_car_that_is_far_from_its_model_off_the_walls(car):
    lab = make_lab({"sim": {"car": car, "noise": 1, "link_latency": 0.03}}, "the test")
    course = load_course(lab)
    pilot = Exciter(course, None)
    summary = Race(
        lab, bare_tables(lab, course), open_rig(lab, course), seconds=35, pilot=lambda *_: pilot
    ).run()
    assert summary["violations"] == 0
    assert summary["laps"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--collect"),
        (["notes.mcap"], "notes.mcap"),
        (["missing.mcap"], "missing.mcap"),
        (["missing.csv"], "missing.csv"),
        (["a.csv", "--validate", "b.csv", "./a.csv"], "not fitted to"),
        (["--collect", "new.mcap", "--validate", "missing.csv"], "missing.csv"),
        (["--collect", "notes.mcap"], "there already"),
        (["--collect", "new.mcap", "--seconds", 3], "10 s or more"),
        (["--collect", "new.mcap", "--set", "safety.speed_limit=0.3"], "safety.speed_limit"),
        (["--collect", "new.mcap", "--set", "track.obstacles=[{x=-0.57,y=0.82,radius=0.03}]"], "not clear"),
    ],
)
def test_bad_input_is_refused_before_the_car_moves(viarace, arguments, cause):
    Path("notes.mcap").write_text("notes")
    result = viarace("identify", *arguments)
    assert result.status == 2
    assert cause in result.err
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("notes.mcap", "notes")]


def test_too_little_driving_is_refused(viarace):
    viarace("race", "--seconds", 1, "--record", "short.mcap", "--set", "telemetry.url=")
    result = viarace("identify", "short.mcap")
    assert result.status == 2
    assert "record a minute" in result.err
