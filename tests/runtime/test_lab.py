import re
from pathlib import Path

import pytest

from tests import cars, oval
from viarace.model.support.errors import InputError
from viarace.runtime.config.validation import keys_of
from viarace.runtime.lab import Lab, load_lab, make_lab

MANUAL = Path(__file__).parents[2] / "docs" / "lab-toml.md"
TEXT = '# Köln, 20 °C\n[track]\nfile = "Strecke ü.csv"\n\n[sim]\nnoise = 1\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_file_in_the_working_folder_is_read_and_assignments_win():
    assert load_lab() == Lab()
    Path("lab.toml").write_text("[car.front]\nd = 0.2\n[sim]\nnoise = 1\nseed = 3\n")
    lab = load_lab(None, ["sim.seed=4", "car.front.b = 3", "camera.body=red car", "telemetry.url="])
    assert (lab.sim.noise, lab.sim.seed, lab.camera.body, lab.telemetry.url) == (1, 4, "red car", "")
    assert (lab.car.front.b, lab.car.front.c, lab.car.front.d) == (3, 1.2, 0.2)


def test_paths_start_at_the_file_but_at_the_working_folder_with_set(tmp_path):
    (tmp_path / "bench").mkdir()
    Path("bench/lab.toml").write_text('track.file = "a.csv"')
    assert load_lab(Path("bench/lab.toml")).track.file == tmp_path / "bench" / "a.csv"
    assert load_lab(Path("bench/lab.toml"), ["track.file=b.csv"]).track.file == tmp_path / "b.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    Path("lab.toml").write_text(TEXT, encoding=encoding, newline=newline)
    assert load_lab() == Lab(track={"file": tmp_path / "Strecke ü.csv"}, sim={"noise": 1})


def test_a_lab_survives_plain_values():
    lab = oval.lab(
        *oval.ROUGH, *cars.similar(4.3), "track.obstacles=[{x=0, y=1, radius=0.1}]", "sim.car.mass=3"
    )
    assert make_lab(lab.table(), "a table") == lab


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("kernel.raduis=0.02", "unknown key kernel.raduis; did you mean kernel.radius?"),
        ("kernal.kind=none", "did you mean kernel.kind?"),
        ("car.radius=0.02", "did you mean kernel.radius?"),
        ("kernel.radius=-1", "kernel.radius = -1"),
        ("kernel.radius=nan", "kernel.radius = nan"),
        ("kernel.radius=2cm", "kernel.radius = '2cm': should be a number"),
        ("kernel.radius=true", "kernel.radius = True"),
        ("kernel.radius=0.5", "kernel.radius = 0.5 is too coarse"),
        ("kernel.modes=100", "89, 99, 115 or 129"),
        ("planner.segments=2.5", "planner.segments = 2.5: should be a whole number"),
        ("planner.kind=mpcc", "planner.kind"),
        ("planner.driver=follower", "planner.driver"),
        ("camera.latency=20", "camera.latency = 20"),
        ("camera.url=vicon://127.0.0.1:51001", "both must be sim://, or neither"),
        ("car.cm1=0.01", "cannot overcome friction"),
        ("car.mass=41", "car: mass, front.d and rear.d give a grip of 0.0089 m/s2"),
        ("car.cm1=1e300", "car: mass and cm1 give"),
        ("car.lf=29", "car: mass, inertia, lf and lr give"),
        ("car.length=100", "car: length, lf and lr give"),
        ("car.front.b=1e6", "car: front.b and front.c give"),
        ("car.rear.b=0.059", "car: rear.b and rear.c give"),
        ("sim.car.inertia=27.8", "sim.car: mass, inertia, lf and lr give"),
        ("sim.car.mas=1", "did you mean sim.car.mass?"),
        ("track.obstacles=[{x=0, y=0}]", "track.obstacles[1]"),
        ("track.file=missing.csv", "missing.csv"),
        ("track.file=~copy of lab.csv", "~copy of lab.csv: there is no such file"),
        pytest.param(f"track.file={'x' * 300}.csv", "too long", id="a long name"),
        ("track.file=nowhere/orca", "nowhere/orca: there is no such file"),
        ("track=3", "track = 3: should be a table"),
        ("noise", "write KEY=VALUE"),
    ],
)
def test_a_wrong_setting_exits_2_with_one_message_that_names_it(viarace, assignment, words):
    result = viarace("race", "--json", "--set", assignment)
    assert (result.status, result.out) == (2, "")
    assert words in " ".join(result.err.split())


@pytest.mark.parametrize(
    ("text", "words"), [("[sim]\nnoise = = 1", "line 2"), ("[sim]\nnoize = 1", "sim.noise")]
)
def test_a_wrong_file_is_blamed_rather_than_the_assignments(text, words):
    Path("mine.toml").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml.*{words}"):
        load_lab(Path("mine.toml"), ["sim.seed=1"])


def test_a_link_to_a_missing_file_does_not_pass_for_the_defaults():
    Path("lab.toml").symlink_to("moved.toml")
    with pytest.raises(InputError, match=r"lab\.toml: there is no such file"):
        load_lab()


def documented():
    """Each key in the manual's tables, with its default where that is written as a value."""
    for names, defaults in re.findall(r"^\| (`.*?) \| (.*?) \|", MANUAL.read_text(), re.MULTILINE):
        keys, values = re.findall("`(.*?)`", names), re.findall("`(.*?)`", defaults)
        yield from zip(keys, values or [None] * len(keys), strict=True)


def test_the_manual_has_every_key_and_no_other():
    keys, written = set(keys_of(Lab)), {key for key, _ in documented()}
    tables = {key.rsplit(".", depth)[0] for key in keys for depth in (1, 2)} - set(Lab.model_fields)
    assert written <= keys | tables
    assert {key for key in keys if not any(f"{key}.".startswith(f"{each}.") for each in written)} == set()


def test_the_manuals_defaults_are_the_codes():
    for key, default in documented():
        if default is None:
            value = Lab().table()
            for part in key.split("."):
                value = value.get(part)
            assert not value, f"{key} has the default {value}"
        else:
            assert load_lab(None, [f"{key}={default}"]) == Lab(), key
