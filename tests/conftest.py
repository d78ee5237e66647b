import gc
import importlib
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# As the command does: idle BLAS threads spin, and the default threshold collects too often.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)
# Dozens of tests start a process, and each would compile all our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Kernels are cached between test runs, but never among the user's own.
os.environ["VIARACE_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "viarace")
# DDS keeps to loopback, without multicast, in a domain that no car and no other test process is in.
os.environ |= {"ROS_LOCALHOST_ONLY": "1", "ROS_DOMAIN_ID": str(30 + os.getpid() % 70)}

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_addoption(pluginmanager):
    """Where Qt cannot load, pytest-qt would end the whole run; without it, the monitor's tests skip."""
    try:
        importlib.import_module("PySide6.QtWidgets")
    except ImportError:
        pluginmanager.set_blocked("pytest-qt")


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's tracks and captures; see docs/development.md."""
    folder = Path(os.environ.get("VIARACE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public test data in {folder}; set VIARACE_TEST_DATA")
    return folder


@pytest.fixture
def viarace(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from viarace.tools.commands.app import run

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=status, out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None
        )

    return invoke


@pytest.fixture
def never_too_busy(monkeypatch):
    """For a test in real time: a loaded machine does not stop the car, in this process or in any that it starts."""
    folder = Path(__file__).with_name("never_too_busy")
    monkeypatch.setattr("viarace.runtime.control.deadlines.DeadlineWatch.too_busy", lambda *_: False)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), str(Path(__file__).parents[1])]))


@pytest.fixture
def without_dask(monkeypatch):
    """Runs the cases of studies and campaigns in this process. A real worker takes seconds to start."""
    from viarace.tools.cluster.runner import Outcome

    def run_cases(function, cases, **_options):
        for index, case in enumerate(cases):
            yield Outcome(index, case, function(case), None, False, ())

    for module in ("viarace.tools.studies.journal", "viarace.tools.drills.session"):
        monkeypatch.setattr(f"{module}.run_cases", run_cases)
