from tests.motion import believing
from tests.oval import LANE, course, tables
from viarace.model.state import Command, State
from viarace.mpc.controller import Mpc
from viarace.planners.primary import KernelPlanner
from viarace.runtime.control.ladder import NO_WAY, NOT_VIABLE, Ladder
from viarace.runtime.control.pilot import Rung


def ladder():
    return Ladder(tables(), KernelPlanner(), Mpc(course()))


def test_it_goes_down_as_the_car_gets_further_from_the_kernel():
    def first(*state):
        proposal = ladder().propose(believing(State(*state)), Command(0.3, 0.0))
        return proposal.rung if proposal.target else proposal.reason

    assert first(-0.3, LANE, 0.0, 1.5) == Rung.PLAN
    assert first(-0.3, LANE + 0.14, 0.35, 1.5) == Rung.NEIGHBOUR
    assert first(-0.3, LANE + 0.1, 1.0) == Rung.CRAWL
    assert first(0.3, LANE, 1.0, 3.5) == NOT_VIABLE
    assert first(0.0, LANE, 3.1) == NO_WAY


def test_an_old_solution_gives_way_to_the_brake_where_that_leaves_more_room(monkeypatch):
    def after_a_failed_solve(state):
        racer, last = ladder(), Command(0.3, 0.0)
        for _ in range(5):
            last = Command(*racer.propose(believing(State(-0.5, LANE, 0.0, 1.0)), last).target)
        with monkeypatch.context() as patch:
            patch.setattr("viarace.mpc.solver.Solver.solve", lambda *_: None)
            return racer.propose(believing(state), last).rung

    rungs = [after_a_failed_solve(State(-0.48, LANE, turn / 100, 1.0)) for turn in range(0, 60, 2)]
    assert rungs[0] is Rung.OLD_SOLUTION and rungs[-1] is Rung.BRAKE
