import tomllib

import pytest

from viarace.model.car import Car
from viarace.model.support.errors import RunError
from viarace.runtime.lab import load_lab, make_lab
from viarace.tools.identification.lab_file import write_settings
from viarace.tools.starter import starter_lab

CAR = Car(cm1=0.3, front={"b": 3.0}, steer_curve=[[-1, -0.3], [0, 0.01], [1, 0.33]])
FIT = {
    "car": CAR.model_dump(mode="json", exclude_none=True),
    "camera": {"latency": 0.01, "marker": {"x": 0.004, "y": 0.0, "heading": 0.0}},
    "link": {"latency": 0.03, "steer_trim": 0.0},
}


def assert_fitted(lab):
    wanted = make_lab(FIT, "the fit")
    assert (
        lab.car,
        lab.camera.marker,
    ) == (wanted.car, wanted.camera.marker)
    assert lab.camera.latency + lab.link.latency == pytest.approx(0.04)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# only a remark",
        starter_lab(None, None),
        starter_lab("ros2", "ros2"),
        "[car]  # ours\ncm1 = 0.2  # old\nsteer_rate = 4\n\n# the radio\n[link]\nbaud = 9600",
        "car.cm1 = 0.2  # old\nsim.noise = 1\ncar.front.c = 1.1\nlink.baud = 9600\n\n[track]\nscale = 2\n",
        "car = { cm1 = 0.2, front = { b = 2 } }  # old\ncamera = {}\n",
        "[car.front]\nb = 2  # old\n[sim]\nnoise = 1\n[car]\ncm1 = 0.2\n[camera.marker]\ny = 0.01\n",
        "[car.rear]\nb = 2  # old\n[camera.natnet]\nup = 'z'\n",
        "[car]\nfront.b = 2  # old\nmass = 0.041\nfront.c = 1.1\n",
        '"car.cm1" = 0.2  # old\n"camera.marker" = { x = 0.01 }\n',
    ],
    ids=lambda text: repr(text[:20]),
)
def test_every_layout_takes_the_fit_and_keeps_its_comments(tmp_path, text):
    (file := tmp_path / "lab.toml").write_text(text)
    before = load_lab(file)
    assert "cm1" in write_settings(file, FIT, None)
    assert_fitted(after := load_lab(file))
    assert (after.sim, after.track, after.link.baud) == (before.sim, before.track, before.link.baud)
    remarks = [
        [line.partition("#")[2] for line in each.split("\n") if "#" in line]
        for each in (text, file.read_text())
    ]
    assert remarks[0] == remarks[1]
    assert ("\n\n# the radio\n[link]" in text) == ("\n\n# the radio\n[link]" in file.read_text())
    assert write_settings(file, FIT, None) == ""


def test_comments_stay_in_their_column(tmp_path):
    (file := tmp_path / "lab.toml").write_text(starter_lab("ros2", "ros2"))
    changes = write_settings(file, FIT, None).split("\n")
    columns = [line.index("#") - 1 for line in changes if line.startswith("+") and "#" in line]
    assert len(columns) > 3 and set(columns) == {36}


@pytest.mark.parametrize(
    ("mark", "encoding", "end"),
    [("", "utf-8", "\r\n"), ("\ufeff", "utf-8", "\n"), ("\ufeff", "utf-16-be", "\r\n"), ("", "cp1252", "\r")],
)
def test_the_rest_of_the_file_keeps_its_bytes(tmp_path, mark, encoding, end):
    def saved(cm1):
        lines = [
            "# Zürich",
            "[car]",
            "mass\xa0= 0.0410000001",
            f"cm1 = {cm1}  # geschätzt",
            "",
            "[sim]",
            "noise=1",
        ]
        return (mark + end.join(lines)).encode(encoding)

    (file := tmp_path / "shared.toml").write_bytes(saved(0.2))
    file.chmod(0o640)
    (link := tmp_path / "lab.toml").symlink_to(file)
    write_settings(link, {"car": {"cm1": 0.3}}, None)
    assert file.read_bytes() == saved(0.3)
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    "cars",
    [
        '[[cars]]\nname = "red"\n\n[[cars]]\nname = "blue"\ncar.cm1 = 0.25\n\n[[cars]]\nname = "green"\n',
        '[[cars]]\nname = "red"\n[[cars]]\nname = "blue"\n[cars.link]\nlatency = 0.1\n',
        'cars = [{ name = "red" }, { name = "blue" }]\n',
    ],
)
def test_of_several_cars_only_the_fitted_one_changes(tmp_path, cars):
    (file := tmp_path / "lab.toml").write_text(cars + "[car]\ncm1 = 0.2\n")
    write_settings(file, FIT, "blue")
    assert_fitted(load_lab(file).alone("blue"))
    table = tomllib.loads(file.read_text())
    assert (table["car"], table["cars"][0]) == ({"cm1": 0.2}, {"name": "red"})


def test_a_file_that_cannot_say_the_fit_is_left_alone(tmp_path):
    text = 'car.steer_rate = 4\n[[cars]]\nname = "red"\n[[cars]]\nname = "blue"\n'
    (file := tmp_path / "lab.toml").write_text(text)
    with pytest.raises(RunError, match=r"is unchanged \(car.steer_rate"):
        write_settings(file, FIT, "blue")
    assert file.read_text() == text
