import re
import tomllib
from pathlib import Path

from runtime.lab import Lab, load_lab, make_lab


def test_it_writes_the_defaults_and_the_project_ships_the_same(viarace):
    assert viarace("init").status == 0
    assert load_lab() == Lab()
    assert Path("lab.toml").read_text() == (Path(__file__).parents[2] / "lab.toml").read_text()


def test_every_example_in_it_is_a_valid_setting(viarace):
    viarace("init")
    uncommented = re.sub(r"(?m)^# (?=\w+ = |\[\w+\])", "", Path("lab.toml").read_text())
    lab = make_lab(tomllib.loads(uncommented), "the examples")
    assert lab.safety.speed_limit == 1
    assert lab.car == Lab().car


def test_a_file_is_replaced_only_by_force(viarace):
    Path("mine.toml").write_text("# mine")
    refused = viarace("init", "mine.toml")
    assert (refused.status, Path("mine.toml").read_text()) == (2, "# mine")
    assert "--force" in refused.err
    assert viarace("init", "mine.toml", "--force").status == 0
    assert "[camera]" in Path("mine.toml").read_text()
    assert "no folder" in viarace("init", "missing/lab.toml").err
