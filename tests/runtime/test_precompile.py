import subprocess

import pytest
from numba import typeof

from viarace.runtime import precompile
from viarace.runtime.assembly import load_course, load_tables
from viarace.runtime.lab import load_lab


class Child:
    def __init__(self, status):
        self.status, self.killed = status, False

    def kill(self):
        self.killed = True

    def wait(self):
        return self.status


@pytest.fixture
def started(monkeypatch, tmp_path):
    """The processes that were started, and what is to run at exit."""
    children, exits = [], []
    monkeypatch.setattr(precompile, "FOLDER", tmp_path)
    monkeypatch.setattr(precompile, "_children", children)
    monkeypatch.setattr(precompile, "core_count", lambda: 2)
    monkeypatch.setattr(precompile.atexit, "register", lambda *call: exits.append(call))
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: Child(0))
    return children, exits


@pytest.mark.parametrize(("status", "count"), [(0, 1), (-9, 2)])
def test_the_second_process_is_started_again_only_if_it_was_cut_short(started, status, count):
    children, exits = started
    precompile.start()
    precompile.start()
    children[0].status = status
    [(function, *arguments)] = exits
    function(*arguments)
    precompile.start()
    assert children[0].killed
    assert len(children) == count


def test_one_core_gets_no_second_process(started, monkeypatch):
    monkeypatch.setattr(precompile, "core_count", lambda: 1)
    precompile.start()
    assert not started[0]


def test_a_cache_that_cannot_be_written_gets_no_second_process(started, monkeypatch, tmp_path):
    monkeypatch.setattr(precompile, "FOLDER", tmp_path / "missing")
    precompile.start()
    assert not started[0]


def test_the_placeholders_have_the_types_of_a_real_race():
    def types(course, kernel):
        return [typeof(each) for each in (course.field, course.physics, kernel.grid, kernel.automaton)]

    lab = load_lab(None, ["track.file=oval"])
    tables = load_tables(lab, load_course(lab))
    assert types(*precompile._placeholders()) == types(tables.course, tables.kernel)
    precompile._compile()
