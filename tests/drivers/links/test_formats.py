import sys

import pytest

from tests.drivers.links.radio import Radio, Simulator
from viarace.model.state import STOP, Command
from viarace.model.support.errors import InputError

LAB_FORMATS = """
from viarace.drivers.links.formats import Format, PpmFormat

class Bytes(Format):
    def encode(self, command, sequence):
        return bytes([sequence, round(100 * command.duty)])

class Text(Format):
    def encode(self, command, sequence):
        return "stop"

class Narrow(PpmFormat):
    full_left = 1600

class Stranger:
    pass
"""


@pytest.fixture(autouse=True)
def lab_folder(tmp_path, monkeypatch):
    (tmp_path / "lab_formats.py").write_text(LAB_FORMATS)
    (tmp_path / "lab_broken.py").write_text("import lab_missing_library")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    sys.modules.pop("lab_formats", None)


@pytest.mark.parametrize(
    ("name", "command", "line"),
    [
        ("ppm", STOP, b"1500,1500\n"),
        ("ppm", Command(1.0, 0.35), b"1150,1100\n"),
        ("ppm", Command(-9.0, -9.0), b"1850,1900\n"),
        ("ppm", Command(float("nan"), 0.1), b"1500,1500\n"),
        ("lab_formats:Narrow", Command(0.0, 0.35), b"1600,1500\n"),
        ("lab_formats:Bytes", Command(0.5, 0.0), bytes([0, 50])),
    ],
)
def test_formats(name, command, line):
    simulator = Simulator(Radio(), format=name)
    simulator.radio.replies.append((0.0, b"ch1 1500 ch2 1500\n"))
    assert simulator.run(1, command)[0].up
    assert simulator.radio.written == [line]


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("lab_absent.inner:Bytes", "no module lab_absent.inner; put lab_absent/inner.py in"),
        ("lab_broken:Bytes", "importing lab_broken raised ModuleNotFoundError.*lab_missing_library"),
        ("lab_formats:Absent", "lab_formats.py has no class Absent"),
        ("lab_formats:Stranger", "subclass of"),
        ("lab_formats:Text", "must return the bytes"),
        ("lab_formats:Format", "NotImplementedError"),
    ],
)
def test_a_bad_format_is_refused_before_the_car_moves(name, complaint):
    with pytest.raises(InputError, match=f"^link.format: .*{complaint}"):
        Simulator(Radio(), format=name)
