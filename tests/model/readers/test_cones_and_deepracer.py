import numpy as np
import pytest
import yaml

from tests.model.shapes import distances, load, refusal, save
from viarace.model import loops

ANGLES = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
# A bean, whose waist brings the two sides of the inner row nearer to each other than the lane is wide.
CENTRE = loops.evenly(2.2 * np.cos(ANGLES) + 1j * np.sin(ANGLES) * (0.3 + 1.4 * np.cos(ANGLES) ** 2), 0.01)
NORMALS = 1j * loops.steps(CENTRE) / np.abs(loops.steps(CENTRE))
BLUE, YELLOW = loops.evenly(CENTRE + 0.18 * NORMALS, 0.3), loops.evenly(CENTRE - 0.18 * NORMALS, 0.35)


def rows(blue=BLUE, yellow=YELLOW, form="{tag},{x},{y}\n", **others):
    cones = {"blue": blue, "yellow": yellow, **others}
    return [form.format(tag=tag, x=f"{p.real:.4f}", y=f"{p.imag:.4f}") for tag in cones for p in cones[tag]]


def cones(folder, *arguments, **others):
    return save(folder, "tag,x,y\n" + "".join(rows(*arguments, **others)))


def test_every_form_and_order_gives_the_same_track(tmp_path):
    track = load(cones(tmp_path))
    assert distances(track.centre, CENTRE).max() < 0.02
    assert track.widths == pytest.approx(0.36, abs=0.04)
    shuffled = "".join(np.random.default_rng(0).permutation(rows()))
    pairs = [loops.as_rows(side).round(4).tolist() for side in (BLUE[::-1], YELLOW)]
    for name, text in (
        ("a.csv", "Test day\n\nTAG;X;Y\n" + shuffled.upper().replace(",", ";").replace(".", ",")),
        (
            "b.csv",
            "cone_type,X,Y,Z,std_X,std_Y,std_Z,right,left\n" + shuffled.replace("\n", ",0,0,0,0,0,1\n"),
        ),
        ("c.csv", shuffled.replace("\n", ",0.0,0.01,0.01,0.0\n\n")),
        ("d.txt", "x\ty\tcolor\n" + "".join(rows(form="{x}\t{y}\t{tag}_cone\n"))),
        ("e.yaml", yaml.dump({"cones_left": pairs[0], "Cones_Right": pairs[1], "cones_orange": []})),
    ):
        assert load(save(tmp_path, text, name)).centre == pytest.approx(track.centre, abs=1e-9)


def test_blue_is_on_the_left_and_the_file_gives_the_start(tmp_path):
    assert not load(cones(tmp_path)).clockwise
    assert load(cones(tmp_path, YELLOW, BLUE)).clockwise
    gate = CENTRE[300] + NORMALS[300] * np.array([0.25, -0.25])
    assert distances(load(cones(tmp_path, big_orange=gate)).centre[:1], CENTRE[299:302]) < 0.02
    track = load(cones(tmp_path, big_orange=gate, car_start=CENTRE[700:701]))
    assert distances(track.centre[:1], CENTRE[699:702]) < 0.02


@pytest.mark.parametrize("first", range(7))
def test_cones_may_be_missing(tmp_path, first):
    track = load(cones(tmp_path, np.delete(BLUE, np.s_[first::7]), np.delete(YELLOW, np.s_[first::8])))
    assert distances(track.centre, CENTRE).max() < 0.08


def test_strays_and_wrong_colours_are_left_out_and_counted(tmp_path, caplog):
    track = load(cones(tmp_path, np.append(np.delete(BLUE, 5), 5 + 5j), np.append(YELLOW, BLUE[5])))
    assert distances(track.centre, CENTRE).max() < 0.05
    assert "ignored: 2" in caplog.text


def test_faulty_lists_are_refused(tmp_path):
    straight = np.arange(20) * 0.3
    assert "do not close" in refusal(cones(tmp_path, straight + 0.4j, straight))
    assert "2 yellow cones" in refusal(cones(tmp_path, BLUE, YELLOW[:2]))
    assert "'bleu' is not a cone's colour" in refusal(cones(tmp_path, bleu=[1j]))
    assert "semicolons" in refusal(save(tmp_path, "".join(rows()).replace(".", ",")))
    assert "key cones_left, cone 2" in refusal(save(tmp_path, "cones_left: [[1, 2], [1,5, 2,5]]", "a.yaml"))


def test_a_map_of_ids_finds_its_boundaries_beside_it(tmp_path):
    places = loops.as_rows(np.concatenate([BLUE, YELLOW, CENTRE[:1]])).round(4).tolist()
    ids = list(range(5, 5 + 3 * len(places), 3))
    cone_map = save(tmp_path, yaml.dump(dict(zip(ids, places, strict=True))), "cone_map_7.yaml")
    assert "Put boundaries_7.yaml beside it" in refusal(cone_map)
    assert "Name the two files" in refusal(save(tmp_path, cone_map.read_text(), "mine.yaml"))
    sides = {"left": ids[: len(BLUE)], "right": ids[len(BLUE) : -1]}
    boundaries = save(tmp_path, yaml.dump(sides), "boundaries_7.yaml")
    for file in (cone_map, boundaries):
        assert load(file).centre == pytest.approx(load(cones(tmp_path)).centre, abs=1e-9)
    boundaries.write_text(yaml.dump(sides | {"left": [5, 8, 9]}))
    assert "boundaries_7.yaml, key left: cone_map_7.yaml has no cone '9'" in refusal(cone_map)
    cone_map.write_text(cone_map.read_text() + "5: [0, 0]\n")
    assert "key 5: it is given twice" in refusal(cone_map)


def test_too_many_cones_are_refused_before_the_rest_is_read(tmp_path):
    broken_end = "cones_left:\n" + "- [1.5, 2.5]\n" * 40_000 + "]"
    assert "the limit is 5,000 cones" in refusal(save(tmp_path, broken_end, "a.yaml"))
    assert "the limit is 5,000 cones" in refusal(cones(tmp_path, np.arange(11_000), bleu=[1j]))
    assert "not valid YAML" in refusal(save(tmp_path, "cones_left: " + "[" * 100_000, "a.yaml"))


WAYPOINTS = np.hstack([loops.as_rows((CENTRE + side * NORMALS)[::10]) for side in (0, 0.18, -0.18)])


def test_deepracer(tmp_path):
    np.save(tmp_path / "a.npy", WAYPOINTS[[0, 1, 1, *range(2, len(WAYPOINTS)), 0]])  # they repeat waypoints
    track = load(tmp_path / "a.npy")
    assert distances(track.centre, CENTRE).max() < 0.005
    assert track.widths == pytest.approx(0.36, abs=0.005)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.array([Trap()]), "Python objects"),
        (WAYPOINTS[:, :2], "six numbers"),
        (np.where(np.arange(len(WAYPOINTS))[:, None] == 4, np.nan, WAYPOINTS), "row 5"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, words):
    np.save(tmp_path / "a.npy", array)
    assert words in refusal(tmp_path / "a.npy")
    assert "not a NumPy file" in refusal(save(tmp_path, "1,2,3", "b.npy"))
