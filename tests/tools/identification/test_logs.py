"""Other programs' logs, and the model that is fitted to them."""

import cmath
from pathlib import Path

import numpy as np
import pytest

from viarace.drivers.settings import Placement
from viarace.model.car import Car
from viarace.model.state import Command, Condition, FullState
from viarace.model.support.errors import InputError
from viarace.model.vehicle.dynamics import advance
from viarace.runtime.lab import make_lab
from viarace.tools.identification.csv_log import read_csv_log
from viarace.tools.identification.prediction import Model
from viarace.tools.identification.settings import settings_for
from viarace.tools.identification.unknowns import Family

HEADER = "t,x,y,heading,duty,steer"
ROWS = [(5 + i / 50, i / 40, 1.0, 0.02 * i, 0.25 + i / 100, -0.1) for i in range(8)]


def table(header=HEADER, rows=ROWS):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def read(folder, text, encoding="utf-8"):
    (folder / "log.csv").write_text(text, encoding)
    return read_csv_log(folder / "log.csv", steer_max=0.4)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8"),
        *(
            (table(HEADER.replace("t,", f"t ({unit}),", 1), np.array(ROWS) * (1e6, 1, 1, 1, 1, 1)), encoding)
            for unit, encoding in [
                ("\xb5s", "cp1252"),
                ("\xb5s", "utf-8"),
                ("\u03bcs", "utf-8"),
                ("usec", "utf-8"),
            ]
        ),
        ("Run 3\n\n" + table().replace(",", ";").replace(".", ",") + "\n;;;;;\n", "utf-16"),
        (table("steer,duty,heading,y,x,t,note", [(*row[::-1], "ok") for row in ROWS]), "utf-8-sig"),
        (
            table(
                "Time (ms),x_mm,Y [cm],yaw (°),Throttle (%),steer_deg",
                np.array(ROWS) * (1e3, 1e3, 100, 180 / np.pi, 100, 180 / np.pi),
            ),
            "utf-8",
        ),
    ],
)
def test_a_log_is_read_however_it_was_saved(tmp_path, text, encoding):
    drive, rows = read(tmp_path, text, encoding), np.array(ROWS)
    assert drive.times == pytest.approx(rows[:, 0] - 5)
    assert drive.poses == pytest.approx(rows[:, 1:4])
    assert drive.log[:, 1:] == pytest.approx(rows[:, 4:] / (1, 0.4))


def test_a_row_may_lack_its_pose_or_its_command(tmp_path):
    rows = [
        (0, 0, 0, 0, 0.5, 0.2),
        (0.1, "", "nan", "", 0.6, 0.2),
        (0.2, 1, 0, 0, "", ""),
        (0.3, 1, 0, 0, 0, 0),
    ]
    drive = read(tmp_path, table(rows=rows))
    assert drive.times.tolist() == [0, 0.2]
    assert drive.log.tolist() == [[0, 0.5, 0.5], [0.1, 0.6, 0.5], [0.3, 0, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(HEADER.replace("duty", "volts")), "no column duty"),
        (table(""), "Add one, such as t,x,y,heading,duty,steer"),
        (table().replace("0.27", "fast"), "line 4: duty is 'fast'"),
        (table().replace("-0.1", "-1"), "line 2: steer is -1"),
        (table(rows=np.array(ROWS) * (1e3, 1, 1, 1, 1, 1)), "t in seconds"),
        (table(rows=[("1.71223E+09", *row[1:]) for row in ROWS]), "t has lost its digits"),
        (
            table(rows=[(1712230000 + i // 4, *row[1:]) for i, row in enumerate(ROWS)]),
            "t has lost its digits",
        ),
        (table(HEADER.replace("t,", "t (min),", 1)), "no column t. .* one of the units s, ms"),
        (table(rows=[*ROWS, (0, *ROWS[0][1:])]), "line 10: t goes back"),
        (
            table(
                rows=[(a / 1e3, np.sin(np.radians(a)), -np.cos(np.radians(a)), a, 0, 0) for a in range(99)]
            ),
            "degrees",
        ),
    ],
)
def test_a_log_that_would_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        read(tmp_path, text)


def test_a_prediction_agrees_with_stepping_the_car_from_its_first_command():
    car, random = Car(preset="dart", steer_rate=2), np.random.default_rng(0)
    log = np.column_stack([np.arange(20) / 20, random.uniform([-0.1, -1], [0.7, 1], (20, 2))])
    states = [FullState(0.0, 0.0, 0.0, 2.0)[:]]
    for _, duty, steer in log:
        target = car.target_of(Command(duty, steer * car.steer_max))[:]
        for _ in range(2):
            states.append(advance(car.physics, states[-1], target, Condition(steer_offset=0.02)[:], 0.025))
    model = Model(car, 0.02, 0.07, Placement(x=0.03, y=-0.01, heading=0.1))
    poses = model.poses(log, 0.07 + 0.025 * np.array([[21, 38]]), np.array([states[21][:6]]))
    x, y, heading = states[38][:3]
    place = complex(x, y) + cmath.rect(1, heading) * (0.03 - 0.01j)
    assert poses[0, 1] == pytest.approx([place.real, place.imag, heading + 0.1], abs=1e-4)


@pytest.mark.parametrize("by_angle", [False, True])
@pytest.mark.parametrize(
    "changes", [{"steer_max": 0.3, "steer_offset": 0.03}, {"steer_curve.left_bend": 0.2}]
)
@pytest.mark.parametrize("preset", ["dnano", "dart"])
def test_the_settings_steer_as_the_fitted_model_does(preset, changes, by_angle):
    lab = make_lab({"car": {"preset": preset}, "link": {"steer_trim": 0.01}}, "the test")
    family = Family(Model.of(lab))
    moves = [family.move_to(name, changes[name]) if name in changes else 0 for name in family.names]
    model = family.member(np.array(moves))
    fitted = make_lab(settings_for(lab, model, by_angle), "the fit")
    for share in (-0.9, -0.2, 0.0, 0.6):
        sent = share * (lab if by_angle else fitted).car.steer_max
        angle = fitted.car.target_of(Command(0, sent - fitted.link.steer_trim)).steer
        wanted = model.car.target_of(Command(0, share * lab.car.steer_max)).steer + model.offset
        assert angle == pytest.approx(wanted, abs=1e-4)


def first_values(public_data, car):
    file = public_data.parent / "cases" / "cars" / f"{car}.toml"
    return file if file.exists() else pytest.skip(f"no {file}")


def write_rows(log, name, rows):
    header, *lines = log.read_text().splitlines()
    Path(name).write_text("\n".join([header, *lines[rows]]))
    return name


def test_chronos_on_a_run_that_it_was_not_fitted_to(viarace, public_data):
    logs, lab = public_data / "logs", first_values(public_data, "chronos_logged")
    fitted = write_rows(logs / "chronos_1.csv", "a.csv", slice(750))
    tests = [write_rows(logs / "chronos_2.csv", f"{row}.csv", slice(row, row + 400)) for row in (0, 800)]
    result = viarace("identify", fitted, "--validate", *tests, "--lab", lab, "--json")
    assert result.status == 0
    assert result.json["seconds"]["held_out"] > 15
    assert result.json["held_out"]["after"]["position"] < 0.025
    assert result.json["held_out"]["after"]["heading"] < 0.05
    assert "rear.d" in result.json["undetermined"]


def test_dart_shows_its_dead_band_and_its_marker(viarace, public_data):
    log, lab = public_data / "logs" / "dart_race.csv", first_values(public_data, "dart")
    fitted, test = write_rows(log, "a.csv", slice(1400)), write_rows(log, "b.csv", slice(1400, None))
    result = viarace("identify", fitted, "--validate", test, "--lab", lab, "--json")
    assert result.status == 0
    assert result.json["held_out"]["after"]["position"] < 0.045
    assert result.json["held_out"]["after"]["heading"] < 0.05
    # Its makers give 0.164, and 0.022 m.
    assert result.json["settings"]["car"]["dead_band"] == pytest.approx(0.164, abs=0.1)
    assert result.json["settings"]["camera"]["marker"]["x"] == pytest.approx(0.022, abs=0.02)
