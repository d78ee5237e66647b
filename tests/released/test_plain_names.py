"""`import model.state` and the like, as the first releases had them. Each script has a Python of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def python(tmp_path):
    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    return run


def test_a_script_that_never_names_viarace_gets_the_same_objects(python, tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/weights.pt").touch()  # no code, so no module of the user's
    script = """
import sys
assert "viarace" not in sys.modules
import model.state, tools.plants.judge
from model.support import errors
import viarace.measuring.plants.judge
print(model.state.State is viarace.State, errors.InputError is viarace.InputError)
print(tools.plants.judge is viarace.measuring.plants.judge, model.state.__spec__.name)
"""
    assert python("-c", script).split() == ["True", "True", "True", "viarace.model.state"]


def test_a_users_module_or_package_wins(python, tmp_path):
    (tmp_path / "tools").mkdir()
    for name in ("model.py", "runtime.py", "tools/main.py"):
        (tmp_path / name).write_text("OWN = 1")
    script = """
import viarace.tools.main, model, runtime, tools.main, importlib.util
print(model.OWN + runtime.OWN + tools.main.OWN, viarace.State.__module__, importlib.util.find_spec("tools.cli"))
"""
    assert python("-c", script).split() == ["3", "viarace.model.state", "None"]


def test_the_command_runs_as_a_module_by_its_plain_name(python):
    from viarace import __version__

    assert python("-m", "tools.main", "--version") == f"{__version__}\n"


def test_every_module_of_the_last_release_whose_file_still_exists_is_found_by_its_name():
    from importlib.util import find_spec

    files = {path.name for path in ROOT.glob("measuring/**/*.py")} | {"pictures.py"}
    for name in Path(__file__).with_name("20637f6").joinpath("modules.txt").read_text().split():
        path = ROOT.joinpath(*name.split("."))
        moved = name.startswith(("tools.benchmark", "tools.plants", "tools.studies.paper", "tools.cli"))
        if (
            (path / "__init__.py").exists()
            or path.with_suffix(".py").exists()
            or (moved and f"{path.name}.py" in files)
        ):
            assert find_spec(name), name
