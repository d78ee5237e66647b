"""Each case runs in a process of its own, since signals are set up for a whole process."""

import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.rehearsal import PATIENCE

SOLVING = """
import numpy as np, osqp
from scipy import sparse

random, solver = np.random.default_rng(0), osqp.OSQP()
rows = sparse.csc_matrix(random.normal(size=(60, 40)))
solver.setup(
    sparse.eye(40, format="csc"), random.normal(size=40), rows, -np.ones(60), np.ones(60),
    verbose=False, check_termination=0, max_iter=500,
)
with interrupts.diverted(lambda: os.write(1, b"heard\\n")):
    os.write(1, b"ready\\n")
    while True:
        solver.solve(raise_error=False)
"""
AT_THE_DESK = """
from viarace.runtime.io.operator_input import OperatorInput

operator = OperatorInput()
with operator.attended(keys=False):
    for name in {names}:
        operator()
        signal.raise_signal(getattr(signal, name))
        print(*operator() or ["nothing"])
"""


@contextmanager
def running(script):
    opening = "import os, signal, time\nfrom viarace.runtime.io import interrupts\ninterrupts.install()\n"
    child = subprocess.Popen(
        [sys.executable, "-c", f"{opening}signal.alarm({PATIENCE})\n{script}"],
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    with child:
        try:
            yield child
        finally:
            child.kill()


def printed(script):
    with running(script) as child:
        return child.stdout.read().split()


def test_no_ctrl_c_is_lost_while_osqp_solves():
    moments = random.Random(0)
    with running(SOLVING) as child:
        assert child.stdout.readline() == "ready\n"
        for _ in range(60):
            time.sleep(moments.uniform(0.012, 0.02))
            child.send_signal(signal.SIGINT)
            assert child.stdout.readline() == "heard\n"


def test_a_hang_up_never_cuts_the_braking_short_but_a_second_signal_does():
    assert printed(AT_THE_DESK.format(names=["SIGHUP", "SIGHUP", "SIGQUIT"])) == ["quit", "nothing", "kill"]


def test_a_signal_that_is_passed_on_twice_counts_once():
    script = """
with interrupts.diverted(lambda: print(now)):
    time.monotonic = lambda: now
    for now in (1.0, 1.001, 1.1):
        signal.raise_signal(signal.SIGTERM)
"""
    assert printed(script) == ["1.0", "1.1"]


def test_an_interrupt_that_a_library_swallowed_keeps_the_car_from_starting():
    script = """
try:
    signal.raise_signal(signal.SIGTERM)
except BaseException:
    pass
try:
    with interrupts.diverted(print):
        print("racing")
except KeyboardInterrupt:
    print("interrupted")
"""
    assert printed(script) == ["interrupted"]


def test_an_interrupt_inside_a_finaliser_is_raised_again():
    script = """
class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
try:
    Doomed()
    time.sleep(60)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert printed(script) == ["interrupted"]
