import math

import numpy as np
import pytest

from tests import oval
from tests.motion import believing
from tests.oval import LANE, course, rivals_at, tables
from viarace.measuring.benchmark.encounters import lap_alone, meet
from viarace.model.state import FullState
from viarace.model.traffic import Box, gaps_between
from viarace.planners.passing.cost import EITHER, FOLLOW, LEFT, RIGHT, beside, car_cost
from viarace.planners.passing.planner import Overtaker
from viarace.planners.passing.trajectory import place_on_guide
from viarace.planners.primary import KernelPlanner
from viarace.planners.retreat.nodes import COLUMNS, SLOPE
from viarace.planners.retreat.retreat import Retreat
from viarace.runtime.race import simulate


def body(x, y, heading=0.0):
    return Box(x, y, math.cos(heading), math.sin(heading), 0.05, 0.025)


def test_the_margins_hold_the_whole_body_and_bar_the_other_side():
    for x, y, heading in np.random.default_rng(0).uniform(-1, 1, (500, 3)) * (0.2, 0.1, 0.4):
        if beside(body(x, y, heading), body(0.0, 0.0), EITHER, 0.02, 0.016)[0] > 0.005:
            assert max(gaps_between(body(x, y, heading), body(0.0, 0.0))) > -0.005
    left, right = (beside(body(0.0, 0.1), body(0.0, 0.0), side, 0.02, 0.016) for side in (LEFT, RIGHT))
    assert left == pytest.approx((0.1 - 0.066, 1j)) and right == pytest.approx((-0.1 - 0.066, -1j))


@pytest.mark.parametrize(("side", "x", "y"), [(LEFT, 0.2, 0.06), (RIGHT, 0.0, -0.04), (FOLLOW, -0.2, 0.0)])
def test_the_gradient_is_that_of_the_cost(side, x, y):
    problem, traffic = Retreat(tables()).problem, rivals_at((-0.2, 0.0, 1.0))

    def evaluate(dx, dy):
        node = np.zeros(COLUMNS)
        node[:2] = x + dx, LANE + y + dy
        return car_cost(problem, traffic, 0, side, node, 1 + 0j, 0.4)[0], node[SLOPE : SLOPE + 2]

    differences = [(evaluate(*step)[0] - evaluate(*-step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert evaluate(0.0, 0.0)[1] == pytest.approx(differences, rel=0.02, abs=0.01)
    assert np.abs(differences).max() > 1


def test_a_point_takes_the_time_of_the_nearest_point_of_the_guide():
    problem = Retreat(tables()).problem
    times, guide = np.arange(len(problem.guide) + 1.0), problem.guide
    for station in np.linspace(0.1, 5.0, 12):
        x, y, _ = course().track.pose_at(station)
        nearest = np.hypot(guide[:, 0] - x, guide[:, 1] - y).argmin()
        assert abs(math.remainder(place_on_guide(problem, times, x, y)[1] - nearest, len(guide))) < 1.5


@pytest.mark.parametrize("lane", [-0.1, 0.1])
def test_it_passes_on_the_side_that_has_room(lane):
    script = 'start=0.17, incidents=[{kind="stop", start=0}]'
    scripts = (
        f'sim.rivals=[{{body="a", offset={lane}, {script}}}, {{body="b", offset={lane / 10}, {script}}}]'
    )
    records = []
    summary = simulate(oval.lab('camera.rivals=["a", "b"]', scripts), 1.5, [records.append])
    level = min(records, key=lambda each: abs(each.station - 0.17 * course().track.length))
    assert (summary["overtakes"], summary["car_contacts"], level.decision.proposal.plan.source) == (
        2,
        0,
        "traffic",
    )
    assert (level.state.y - LANE) * lane < 0


def test_far_from_other_cars_its_planner_drives():
    planner = Overtaker(KernelPlanner(tables()), tables(), None, math.inf)
    belief, traffic = believing(FullState(-0.5, LANE, 0.0, 1.0)), rivals_at((0.1, 0.1, 0.5))
    plans = [
        planner.propose(belief._replace(traffic=traffic._replace(free_time=time))) for time in (3.0, 0.5)
    ]
    assert [plan.source for plan in plans] == ["kernel", "traffic"]


@pytest.fixture(scope="module")
def bench():
    lab = oval.lab(*oval.SERVO)
    own = oval.tables(*oval.SERVO)
    return lab, own, lap_alone(lab, own)


def test_a_fast_rival_on_our_own_line_is_passed_without_a_touch(bench):
    outcome = meet(*bench, "passing", 104)
    assert (outcome.style, outcome.pace, outcome.car_contacts, outcome.wall_contacts) == (
        "our line",
        0.85,
        0,
        0,
    )
    assert outcome.laps_to_pass < 3


def test_a_rival_that_stops_dead_is_steered_round(bench):
    outcome = meet(*bench, "stopping", 104)
    assert (outcome.car_contacts, outcome.wall_contacts) == (0, 0) and outcome.laps_to_pass < 3
