from pathlib import Path

import numpy as np
import pytest

from tests.runtime.watched import BUSY, options, race


def test_a_trace_has_the_truth_and_the_acting_command_of_each_step(viarace):
    assert viarace("race", "--seconds", 0.6, "--trace", "trace.csv", *options(*BUSY)).status == 0
    header, *rows = Path("trace.csv").read_text().splitlines()
    assert header == "t,x,y,heading,vx,vy,yaw_rate,duty,steer"
    expected = [(each.inputs.time, *each.state, *each.acting[:2]) for each in race().records[:30]]
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["track.csv", "lab.toml", "old.mcap", "absent/trace.csv"])
def test_a_trace_replaces_no_input_and_no_recording(viarace, name):
    files = {"track.csv": "0,0\n", "lab.toml": 'track.file = "track.csv"\n', "old.mcap": "precious"}
    for each, text in files.items():
        Path(each).write_text(text)
    result = viarace("race", "--trace", name)
    assert result.status == 2 and f"--trace {name}" in result.err
    assert {each: Path(each).read_text() for each in files} == files


def test_two_outputs_cannot_share_a_file(viarace):
    result = viarace("race", "--trace", "out", "--record", "./out")
    assert result.status == 2 and "also --record" in result.err and not Path("out").exists()
