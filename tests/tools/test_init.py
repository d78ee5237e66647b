import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from viarace.runtime.lab import Lab, load_lab, make_lab
from viarace.tools.starter import CameraKind, LinkKind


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


def test_each_device_gets_settings_that_load(viarace):
    for camera, link in zip(get_args(CameraKind), get_args(LinkKind), strict=True):
        assert viarace("init", "--force", "--camera", camera, "--link", link).status == 0
        lab = load_lab()
        assert lab.camera.scheme == camera and link in (lab.link.scheme, lab.link.format)
        assert lab.car.preset == {"ros2": "f1tenth", "chronos": "chronos"}.get(link, "dnano")
    viarace("init", "--force", "--camera", "ros2", "--link", "ros2")
    lab = load_lab()
    assert lab.camera.marker.x == pytest.approx(-lab.car.lr, abs=0.001)
    assert (lab.safety.speed_limit, lab.estimator.position_noise) == (2, 0.03)


def test_a_file_is_replaced_only_by_force(viarace):
    Path("mine.toml").write_text("# mine")
    refused = viarace("init", "mine.toml")
    assert (refused.status, Path("mine.toml").read_text()) == (2, "# mine")
    assert "--force" in refused.err
    assert viarace("init", "mine.toml", "--force").status == 0
    assert "[camera]" in Path("mine.toml").read_text()
    assert "no folder" in viarace("init", "missing/lab.toml").err
