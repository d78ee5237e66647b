"""Our discriminating kernel against the paper's own algorithm."""

import pytest

from tests.kernels.courses import course, dense, problem
from tests.kernels.paper_algorithm import paper_kernel
from viarace.kernels.settings import Recipe


@pytest.fixture(scope="module")
def kernels():
    """The paper's, ours and the viability kernel, on a ring as wide as the built-in track."""
    ours, plain = (
        problem(course("ring"), Recipe(kind, 0.03, 89, 0.16)) for kind in ("discriminating", "viability")
    )
    clear = ours.clear_arcs()
    return paper_kernel(ours, clear), *(dense(ours.grid, each.solve(clear)) for each in (ours, plain))


def test_the_reference_is_a_proper_part_of_the_viability_kernel(kernels):
    papers, _, plain = kernels
    assert 0.1 * plain.sum() < papers.sum() < plain.sum()
    assert not (papers & ~plain).any()


def test_our_kernel_is_at_least_as_large_as_the_papers(kernels):
    papers, ours, _ = kernels
    assert ours.sum() >= papers.sum()


def test_our_kernel_holds_nearly_all_of_the_papers(kernels):
    """Not quite all: the paper may cut a cell anywhere between two inputs, and we cut it into thirds."""
    papers, ours, _ = kernels
    assert (papers & ~ours).sum() < 1e-4 * papers.sum()
