"""OSQP's quiet failures: none may come out as a solution, or spoil the next solve."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import osqp
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, minimize

from viarace.model.car import Car
from viarace.model.vehicle.dynamics import NOMINAL
from viarace.mpc.condensing import constraint_pattern, constraints, cost, cost_pattern, linearise
from viarace.mpc.solver import Solver
from viarace.mpc.weights import TRAJECTORY

STEPS = 8
EDGES = np.arange(STEPS + 1)
PATTERNS = cost_pattern(STEPS), constraint_pattern(STEPS)
PARTS = HESSIAN, GRADIENT, MATRIX, LOWER, UPPER = range(5)


def problem(bend=True):
    """A plan that leads through the left wall. On the straight, half of the matrix is exactly zero."""
    start = (0.0, 0.0, 0.2, 2.0, -0.3, 3.0) if bend else (0.0, 0.0, 0.0, 2.0, 0.0, 0.0)
    inputs = np.tile([0.9, 0.2 * bend], (STEPS, 1))
    states, effects = linearise(Car().physics, NOMINAL, (*start, 0.0, 0.0), inputs, 0.02, EDGES)
    planes = np.tile([[0, 1, 0, -0.1], [0, -1, 0, -0.07]], (STEPS, 1, 1))
    limits = np.array([[-0.1, 1.0], [-0.35, 0.35]])
    return [
        *cost(
            TRAJECTORY,
            states,
            effects,
            inputs,
            inputs[0],
            states[:, :6] + np.array([0.05, 0.1, 0, 0, 0, 0]),
            EDGES,
        ),
        *constraints(TRAJECTORY, states, effects, inputs, limits, planes, np.zeros(0), EDGES),
    ]


def solved_by_scipy(hessian, gradient, matrix, lower, upper):
    triangle, rows = (sparse.csc_matrix(pattern, dtype=float) for pattern in PATTERNS)
    triangle.data, rows.data = hessian, matrix
    full = (triangle + sparse.triu(triangle, 1).T).toarray()
    result = minimize(
        lambda x: (x @ full @ x / 2 + gradient @ x, full @ x + gradient),
        np.zeros(len(gradient)),
        jac=True,
        constraints=LinearConstraint(rows.toarray(), lower, np.minimum(upper, 1e6)),
        tol=1e-10,
    )
    assert result.success
    return result.x


def assert_solves(solver):
    expected = solved_by_scipy(*problem())
    assert expected[2 * STEPS :].max() > 1e-3  # the wall matters
    assert solver.solve(*problem())[: 2 * STEPS] == pytest.approx(expected[: 2 * STEPS], abs=0.02)


def test_a_fresh_solver_finds_the_optimum():
    assert_solves(Solver(*PATTERNS))


def test_entries_that_were_zero_on_a_straight_count_in_a_bend():
    solver, straight = Solver(*PATTERNS), problem(bend=False)
    assert (straight[MATRIX] == 0).sum() > (problem()[MATRIX] == 0).sum()
    assert solver.solve(*straight) is not None
    assert_solves(solver)


@pytest.mark.parametrize(
    ("part", "value"),
    [
        *((part, np.nan) for part in PARTS),
        *((part, np.inf) for part in (HESSIAN, GRADIENT, MATRIX, LOWER)),
        (HESSIAN, -1.0),
        (LOWER, 5.0),
    ],
)
def test_an_unsound_problem_is_not_answered_with_the_last_solution(part, value, capfd):
    solver, spoilt = Solver(*PATTERNS), problem()
    solver.solve(*problem(bend=False))
    spoilt[part][-1 if part == MATRIX else 0] = value
    assert solver.solve(*spoilt) is None
    assert_solves(solver)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("status", [each for each in osqp.SolverStatus if "SOLVED" not in each.name[:11]])
def test_the_status_decides_however_finite_the_result(status, monkeypatch):
    solver, sound = Solver(*PATTERNS), osqp.OSQP.solve

    def solve(self, **options):
        result = sound(self, **options)
        result.info.status_val, result.y = status, np.full_like(result.y, np.nan)
        return result

    with monkeypatch.context() as patch:
        patch.setattr(osqp.OSQP, "solve", solve)
        patch.setattr("signal.raise_signal", (passed_on := []).append)
        assert solver.solve(*problem()) is None
    assert len(passed_on) == (status is osqp.SolverStatus.OSQP_SIGINT)
    assert_solves(solver)


def test_nothing_depends_on_the_clock():
    first, second = Solver(*PATTERNS), Solver(*PATTERNS)
    settings = first._osqp.settings
    assert settings.time_limit >= 1e10 and settings.adaptive_rho == 1 and settings.adaptive_rho_interval > 0
    for bend in (False, True, True, False):
        assert first.solve(*problem(bend)).tobytes() == second.solve(*problem(bend)).tobytes()


def test_every_ctrl_c_during_a_solve_reaches_the_program():
    solver, posed, heard = Solver(*PATTERNS), problem(), threading.Semaphore(0)

    def press():
        for _ in range(100):
            time.sleep(0.001)
            os.kill(os.getpid(), signal.SIGINT)
            assert heard.acquire(timeout=20)

    usual = signal.signal(signal.SIGINT, lambda *_: heard.release())
    try:
        with ThreadPoolExecutor() as pool:
            pressing = pool.submit(press)
            while not pressing.done():
                solver.solve(*(part.copy() for part in posed))
    finally:
        signal.signal(signal.SIGINT, usual)
    pressing.result()
