import math
import tomllib

import pytest

from tests import oval
from viarace.drivers.sim.simulator import Simulator
from viarace.model.state import State
from viarace.tools.drills.campaign import draw_drill, is_harmless
from viarace.tools.drills.drill import Drill, Fault, find_drills, read_drill
from viarace.tools.drills.escape import can_drive_on
from viarace.tools.drills.faults.kinds import ALONE, KINDS
from viarace.tools.drills.tally import tally
from viarace.tools.drills.verdict import Measures, judge

CLEAN = Measures(3.0, 0, 0, 10.0, False, 0.0, False, "", None, (), (), 0, 0.0, True, (), "")


def result(faults, **measured):
    expect = {"racing_within": 5, "unless_trapped": True}
    return judge(Drill(name="test", faults=faults, expect=expect), CLEAN._replace(**measured))


def test_draws_cover_every_fault_repeat_with_their_seed_and_survive_their_file():
    lab = oval.lab(*oval.ROUGH)
    drills = [draw_drill(lab, 1, number) for number in range(200)]
    assert {fault.kind for drill in drills for fault in drill.faults} == set(ALONE)
    assert {len(drill.faults) for drill in drills} == {1, 2, 3}
    assert drills[7] == draw_drill(lab, 1, 7) and drills[7].faults != draw_drill(lab, 2, 7).faults
    assert all(Drill(**tomllib.loads(drill.as_toml())) == drill for drill in drills)
    assert all((drill.expect.wall_contacts == 0) == is_harmless(drill.faults) for drill in drills)


def test_the_shipped_drills_cover_the_faults_and_the_fallbacks():
    drills = [read_drill(path) for path in find_drills([])]
    assert {fault.kind for drill in drills for fault in drill.faults} == set(KINDS)
    fallbacks = {name for drill in drills for name in drill.expect.fallbacks}
    assert fallbacks == {"neighbour", "emergency_stop", "crawl", "old_solution", "watchdog"}


def test_the_envelope_ends_before_the_first_contact_of_a_single_fault():
    def blackout(seconds):
        return Fault(kind="blackout", duration=seconds)

    def patch(grip):
        return Fault(kind="slippery_patch", strength=grip)

    runs = [((blackout(seconds),), seconds == 0.5) for seconds in (0.9, 0.1, 0.5, 0.3)]
    runs += [((patch(grip),), grip == 0.6) for grip in (0.5, 0.9, 0.6, 0.7)]
    runs += [((blackout(0.05), patch(0.95)), True)]
    totals = tally([result(faults, wall_contacts=int(touched)) for faults, touched in runs])
    assert totals["envelope"] == {
        "longest_blackout": {"free_of_contact": 0.3, "runs": 2, "first_contact": 0.5},
        "greatest_delay": {"free_of_contact": None, "runs": 0, "first_contact": None},
        "least_grip": {"free_of_contact": 0.7, "runs": 2, "first_contact": 0.6},
    }
    survival = totals["survival"]["blackout"]
    assert [survival[key] for key in ("runs", "survived", "alone", "with_contact")] == [5, 3, 4, 2]


def test_only_a_trapped_car_that_says_why_may_stay_where_it_is():
    ends = [{"racing_again": 5.1}, {"racing_again": None, "standing_reason": "stuck"}]
    ends += [{"racing_again": None, "trapped": True, "standing_reason": reason} for reason in ("", "stuck")]
    results = [result((), **end) for end in [*ends, {"racing_again": 4.9}]]
    assert [each.status for each in results] == ["failed", "failed", "failed", "passed", "passed"]
    assert [tally(results)[key] for key in ("to_recover", "trapped", "racing_again")] == [5, 2, 1]


@pytest.mark.parametrize(
    ("offset", "heading", "motor", "free"),
    [
        (0, 1, 1, True),
        (oval.TOUCHING, 0.8, 1, True),
        (0, math.pi, 1, False),
        (0, 1, 0.1, False),
        (0.3, 0, 1, False),
    ],
)
def test_whether_a_car_could_drive_on(offset, heading, motor, free):
    lab = oval.lab(f"sim.motor={motor}")
    simulator = Simulator(oval.course(), lab.sim, lab.camera, 0.0)
    simulator.state = State(0.0, oval.LANE + offset, float(heading))
    assert can_drive_on(simulator, 2.0) == free
