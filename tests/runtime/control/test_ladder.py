from tests.motion import believing
from tests.oval import LANE, course, tables
from viarace.model.state import Command, State
from viarace.mpc.controller import Mpc
from viarace.planners.primary import KernelPlanner
from viarace.runtime.control.guard import NO_WAY, Guarded
from viarace.runtime.control.ladder import NO_SOLUTION, NOT_VIABLE, Ladder
from viarace.runtime.control.pilot import Rung


def ladder():
    planner = KernelPlanner(tables())
    return Ladder(tables(), planner, planner, Mpc(course()))


def guarded():
    return Guarded(ladder(), tables())


def test_it_goes_down_as_the_car_gets_further_from_the_kernel():
    def first(pilot, *state):
        proposal = pilot.propose(believing(State(*state)), Command(0.3, 0.0))
        return proposal.rung if proposal.target else proposal.reason

    assert first(guarded(), -0.3, LANE, 0.0, 1.5) == Rung.PLAN
    assert first(ladder(), -0.3, LANE + 0.14, 0.35, 1.5) == Rung.NEIGHBOUR
    assert first(guarded(), -0.3, LANE + 0.1, 1.0) == Rung.CRAWL
    assert first(guarded(), 0.3, LANE, 1.0, 3.5) == NOT_VIABLE
    assert first(guarded(), 0.0, LANE, 3.1) == NO_WAY


def test_after_a_failed_solve_the_retreat_drives_for_120_ms_and_then_the_car_must_stop(monkeypatch):
    racer, belief = guarded(), believing(State(-0.3, LANE, 0.0, 1.5))
    monkeypatch.setattr("viarace.mpc.solver.Solver.solve", lambda *_: None)
    proposals = [racer.propose(belief, Command(0.3, 0.0)) for _ in range(7)]
    assert all(each.rung is Rung.OLD_SOLUTION and each.target.duty < 0.3 for each in proposals[:6])
    assert (proposals[6].target, proposals[6].reason) == (None, NO_SOLUTION)
