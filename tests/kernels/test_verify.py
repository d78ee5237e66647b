"""`viarace kernel --verify`."""

from dataclasses import replace

import numpy as np
import pytest

from tests.kernels.courses import kernel
from viarace.kernels.verify import count_dead_ends
from viarace.tools.commands import kernel as command

SMALL = ("--set", "track.file=oval", "--set", "kernel.modes=89", "--verify", 100_000, "--json")


@pytest.mark.parametrize("kind", ["viability", "discriminating", "leadership"])
def test_only_the_plain_kernel_has_dead_ends(viarace, kind):
    run = viarace("kernel", "--set", f"kernel.kind={kind}", *SMALL)
    assert (run.status, run.json["kind"], run.json["verify"]["samples"]) == (0, kind, 100_000)
    failures = run.json["verify"]["failures"]
    assert 100 < failures < 20_000 if kind == "viability" else failures == 0


def test_a_robust_kernel_that_breaks_its_guarantee_fails_the_command(viarace, monkeypatch):
    load = command.load_kernel
    monkeypatch.setattr(
        command, "load_kernel", lambda on, recipe: load(on, recipe._replace(kind="viability"))
    )
    run = viarace("kernel", "--set", "kernel.kind=discriminating", *SMALL)
    assert run.status == 1 and "breaks its guarantee" in run.err


def test_every_sample_is_counted():
    built = kernel("ring", "viability", 0.03, 89)
    lonely = np.zeros_like(built.viable)
    lonely[0, -1, 1] = 1 << 63  # one cell, which its fast mode leaves at once
    assert count_dead_ends(replace(built, viable=lonely), 300_001) == 300_001


def test_without_a_kernel_there_is_nothing_to_verify(viarace):
    run = viarace("kernel", "--set", "kernel.kind=none", *SMALL)
    assert run.status == 2 and "no kernel to verify" in run.err
