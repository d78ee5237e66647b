import subprocess
import sys
from pathlib import Path

# In a process of its own, because other tests load compiled code too. No simulator, which would do the same.
SCRIPT = """
import gc, inspect
from numba.extending import is_jitted
from viarace.drivers.interfaces import Sighting
from viarace.model.state import State
from viarace.runtime.assembly import make_controller, make_watch, warm_up
from viarace.runtime.control.gate import Signal
from viarace.runtime.control.step import Inputs
from tests.oval import LANE, lab, tables

def loaded():
    return {(f.__name__, len(f.signatures)) for f in gc.get_objects() if is_jitted(f) and f.signatures}

warm_up(lab(), tables())
before, seen = loaded(), set()
for y, heading, speed in ((0.0, 0.0, 1.0), (0.16, 0.8, 0.0), (0.0, 3.1, 0.0), (0.1, 1.0, 3.0)):
    controller = make_controller(lab(), tables())
    for step in range(20):
        now, outlier = step / 50, step == 8
        frames = (Sighting("car", speed * now - 0.4 + outlier, LANE + y, heading, now, step),) * (step < 12)
        decision = controller.step(Inputs(now, frames, signals=(Signal.ARM,)))
        seen |= {decision.phase, decision.proposal.plan and decision.proposal.plan.source}
tables().planner.plan_from_neighbour(State(0.0, LANE + 0.14, 0.35, 1.5))
assert seen >= {"braking", "kernel", "crawl"}, seen
assert loaded() == before, loaded() - before

crowded = lab('camera.rivals=["a", "b", "c"]')
warm_up(crowded, tables())
before, seen = loaded(), set()
for speed, lanes in ((0.0, (-0.11, 0.0, 0.11)), (1.5, (-0.11, 0.0, 0.11)), (1.5, (0.0,)), (0.6, (0.13,))):
    controller = make_controller(crowded, tables(), watch=make_watch(crowded, tables()))
    for step in range(20):
        now = step / 50
        rivals = [Sighting(body, speed * now / 3 - 0.1, LANE + y, 0.0, now, step) for body, y in zip("abc", lanes)]
        frames = (Sighting("car", speed * now - 0.4, LANE, 0.0, now, step), *rivals * (step < 12))
        seen.add(controller.step(Inputs(now, frames, signals=(Signal.ARM,))).rung)
assert seen >= {"plan", "stop"}, seen
assert loaded() == before, loaded() - before

# Those cases miss some branches, so each compiled function that the step's plain Python names must be loaded.
STEP = "mpc planners.passing planners.traffic planners.retreat planners.safety "
STEP += "runtime.control runtime.estimation runtime.traffic"
# Each runs in every step or in none, as the settings say, so the warm-up of those settings loads it.
BY_SETTINGS = {"bound_front_slip", "duty_for_speed"}

def names(code):
    return {*code.co_names}.union(*(names(each) for each in code.co_consts if inspect.iscode(each)))

everything, packages = gc.get_objects(), tuple(f"viarace.{name}." for name in STEP.split())
compiled = {f.py_func.__code__ for f in everything if is_jitted(f)}
plain = [f for f in everything if inspect.isfunction(f) and f.__code__ not in compiled]
in_step = [f for f in plain if str(f.__module__).startswith(packages)]
called = [f.__globals__.get(name) for f in in_step for name in names(f.__code__)]
jitted = {f.__name__: f.signatures for each in called if is_jitted(f := getattr(each, "func", each))}
cold = {name for name, signatures in jitted.items() if not signatures} - BY_SETTINGS
assert "bend_to_path" in jitted and not cold, cold
"""


def test_no_fault_makes_a_race_wait_for_the_compiler():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
