import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from tests.model.shapes import HEADER, ellipse, load, refusal, save, table
from viarace.model.readers import outline
from viarace.model.support.errors import InputError

CLEAN = table(ellipse(40), right=0.15, left=0.2)
ROWS = [line.split(",") for line in CLEAN.splitlines()[1:]]
BODY = CLEAN.partition("\n")[2]
CIRCLES = {"": ellipse(60, 1, 1), "_i": ellipse(60, 0.8, 0.8), "_o": ellipse(60, 1.15, 1.15)}
MPCC = {f"X{side}": line.real.tolist() for side, line in CIRCLES.items()}
MPCC |= {f"Y{side}": line.imag.tolist() for side, line in CIRCLES.items()}


def rewritten(header, form, factor=1):
    rows = (form.format(*(f"{float(cell) * factor:.5f}" for cell in row), n=n) for n, row in enumerate(ROWS))
    return "\n".join([header, *rows])


SAVED = {
    "no header": BODY,
    "commented header": "# " + CLEAN.replace(",", ", "),
    "title": "Lab oval, 2024, 2,\n\n" + CLEAN,
    "title and no header": "Lab oval\n" + BODY,
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": rewritten("x (m)  y (m)  right (m)  left (m)", "  {}  {}   {} {}"),
    "spaces and decimal commas": BODY.replace(",", " ").replace(".", ","),
    "header with its own separator": f"# {HEADER}\n" + BODY.replace(",", " "),
    "reordered in capitals": rewritten("LEFT WIDTH,Y,X,RIGHT WIDTH", "{3},{1},{0},{2}"),
    "index": rewritten("," + HEADER, "{n},{},{},{},{}"),
    "unnamed index": rewritten(HEADER, "{n},{},{},{},{}"),
    "index and no header": rewritten("", "{n},{},{},{},{}"),
    "other columns": rewritten("x,y,z,right,left,note", "{},{},0,{},{},fine"),
    "empty rows": CLEAN.replace("\n", ",\n,,,\n\n"),
    "comments": CLEAN.replace("\n", " # measured\n#1,2,3,4\n"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "millimetres by name": rewritten("x_mm,y_mm,right [mm],left (mm)", "{},{},{},{}", 1000),
    "a row of units": rewritten("x,y,right,left\ncm,cm,cm,cm", "{},{},{},{}", 100),
    "repeated points": rewritten(HEADER, "{0},{1},{2},{3}\n{0},{1},{2},{3}") + "\n" + ",".join(ROWS[0]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, caplog, form):
    track = load(save(tmp_path, SAVED[form]))
    assert track.centre == pytest.approx(load(save(tmp_path, CLEAN)).centre, abs=1e-6)
    assert (track.right[5], track.left[5]) == pytest.approx((0.15, 0.2))
    assert not caplog.text


def test_one_width_is_shared_between_the_sides(tmp_path):
    assert load(save(tmp_path, rewritten("x,y,width", "{},{},0.4"))).left == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "fewer than three rows"),
        (CLEAN.replace("1.50000", "NaN", 1), "line 2: x is NaN"),
        (BODY.replace("1.50000", "#N/A", 1), "line 1: x is '#N/A'"),
        (CLEAN + "#DIV/0!,#DIV/0!,#DIV/0!,0.185\n", "line 42: x is '#DIV/0!'"),
        (CLEAN.replace("1.50000", "", 1), "line 2: x is missing"),
        (CLEAN.replace("1.50000", '"1,500"', 1), "line 2: 1,500 is ambiguous"),
        (CLEAN[:-9], "line 41: the left width is missing"),
        (CLEAN.replace(".", ","), "line 2: it has 8 values for 4 columns"),
        (CLEAN.replace("y_m", "y_m,x"), "line 1: two columns"),
        ("a,b,c,d\n" + BODY, "line 1: the columns"),
        ("# x_ft,y_ft,left_ft,right_ft\n" + BODY, "line 1: the columns"),
        (rewritten("", "{},{},{}"), "not clear what its 3 columns are"),
        (rewritten("x,y", "{},{}"), "without widths"),
        (rewritten("x,y,kappa", "{},{},{}"), "without widths"),
        (rewritten("x,y,left", "{},{},{}"), "needs x and y with two widths"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_unclear_table_is_refused(tmp_path, text, words):
    assert words in refusal(save(tmp_path, text))


def test_too_many_points_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(outline, "MAX_POINTS", 30)
    assert "one in every 2" in refusal(save(tmp_path, CLEAN))
    assert "one in every 2" in refusal(save(tmp_path, json.dumps(MPCC), "lab.json"))


@pytest.mark.parametrize(
    ("change", "left", "right"),
    [
        (lambda key, values: values, 0.2, 0.15),
        (lambda key, values: values[::-1], 0.15, 0.2),
        (lambda key, values: values[::2] if "_" in key else values, 0.2, 0.15),
        (lambda key, values: values[7:] + values[:7] if "_o" in key else values, 0.2, 0.15),
    ],
    ids=["paired", "clockwise", "fewer wall points", "another start"],
)
def test_json_walls_are_put_on_their_side(tmp_path, change, left, right):
    track = load(save(tmp_path, json.dumps({key: change(key, MPCC[key]) for key in MPCC}), "lab.json"))
    assert track.left == pytest.approx(left, abs=0.001)
    assert track.right == pytest.approx(right, abs=0.001)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{\n"X": [1, 2,]}', "line 2"),
        ("[1, 2]", "one JSON object"),
        ('{"X": [1], "X": [2]}', "given twice"),
        (json.dumps(MPCC | {"X": [1, float("nan")]}), "point 2: X is NaN"),
        (json.dumps(MPCC | {"X": [True]}), "point 1: X is true"),
        (json.dumps(MPCC | {"X": MPCC["X"][1:]}), "59 x and 60 y"),
        (json.dumps(MPCC | {"X_o": [11.5, *MPCC["X_o"][1:]]}), "point 1, at (1.00, 0.00): a wall point"),
        (json.dumps(MPCC | {axis: [2 * each for each in MPCC[axis]] for axis in "XY"}), "between the walls"),
    ],
    ids=lambda value: value[-20:],
)
def test_faulty_json_is_refused(tmp_path, text, words):
    assert words in refusal(save(tmp_path, text, "lab.json"))


def test_matlab_matrices_may_lie_either_way(tmp_path):
    path = tmp_path / "lab.mat"
    center, inner, outer = (np.array([line.real, line.imag]) for line in CIRCLES.values())
    savemat(path, {"lab": {"center": center, "inner": inner.T, "outer": outer}})
    assert load(path).left == pytest.approx(0.2)
    path.write_bytes(path.read_bytes()[:300])
    assert "damaged" in refusal(path)
    savemat(path, {"center": center})
    assert "has none" in refusal(path)


@settings(max_examples=150)
@given(
    st.sampled_from(
        [CLEAN, BODY, json.dumps(MPCC), "width 0.37\nstraight 1\nleft 180 0.5\nstraight 1\nleft 180 0.5"]
    ),
    st.floats(0, 1),
    st.integers(0, 30),
    st.sampled_from(["", "0", "9", "-", ",", ";", "\n", "\n\n", '"', "e9", "e-99", "#", " ", "."]),
)
def test_a_slip_of_the_hand_gives_a_sound_track_or_a_message(tmp_path_factory, text, share, lost, typed):
    at = int(share * len(text))
    path = save(tmp_path_factory.getbasetemp(), text[:at] + typed + text[at + lost :], "slip.txt")
    try:
        track = load(path)
    except InputError as error:
        assert "slip.txt" in str(error)
    else:
        assert np.isfinite(track.curvature).all()
        assert track.widths.min() > 0.04
