"""What a campaign's runs add up to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from viarace.tools.drills.campaign import HOST_STALLS, is_harmless
from viarace.tools.drills.drill import Fault
from viarace.tools.drills.faults.kinds import KINDS
from viarace.tools.drills.verdict import Measures, Result


class Limit(NamedTuple):
    """One side of the envelope, from runs with that fault alone."""

    kind: str
    size: Callable[[Fault], float]
    worse: int  # 1 if a greater size is worse, else -1


LIMITS = {
    "longest_blackout": Limit("blackout", lambda fault: fault.duration, 1),
    "greatest_delay": Limit("delay_spike", lambda fault: fault.strength or 0.0, 1),
    "least_grip": Limit("slippery_patch", lambda fault: fault.strength or 0.0, -1),
}


def tally(results: Sequence[Result]) -> dict[str, Any]:
    measured = [(result, result.measures) for result in results if result.measures]
    recovering = [(result, got) for result, got in measured if result.drill.expect.racing_within is not None]
    harmless = [got for result, got in measured if is_harmless(result.drill.faults)]
    running = [
        got for result, got in measured if not {f.kind for f in result.drill.faults} & set(HOST_STALLS)
    ]
    return {
        "runs": len(results),
        "crashed_or_hung": len(results) - sum(not got.error for _, got in measured),
        "wild_commands": sum(got.bad_commands for _, got in measured),
        "without_stop_frame": sum(not got.stop_frame for _, got in measured),
        "throttle_off_ms": max((got.throttle_off_ms for got in running), default=None),
        "throttle_off_ms_with_stalls": max((got.throttle_off_ms for _, got in measured), default=None),
        "with_contact": sum(bool(got.wall_contacts) for _, got in measured),
        "harmless_runs": len(harmless),
        "harmless_with_contact": sum(bool(got.wall_contacts) for got in harmless),
        "to_recover": len(recovering),
        "trapped": sum(got.trapped for _, got in recovering),
        "racing_again": sum(_raced_again(result, got) for result, got in recovering),
        "survival": {kind: row for kind in KINDS if (row := _survival(kind, measured))["runs"]},
        "envelope": {name: _envelope(limit, measured) for name, limit in LIMITS.items()},
    }


def _raced_again(result: Result, got: Measures) -> bool:
    return got.racing_again is not None and got.racing_again <= (result.drill.expect.racing_within or 0.0)


def _survival(kind: str, measured: list[tuple[Result, Measures]]) -> dict[str, int]:
    """To survive is to touch nothing, and then to race again or to end the run as asked."""
    runs = [(result, got) for result, got in measured if any(f.kind == kind for f in result.drill.faults)]
    survived = [
        len(result.drill.faults)
        for result, got in runs
        if not (got.wall_contacts or got.trapped or result.failures)
    ]
    return {
        "runs": len(runs),
        "survived": len(survived),
        "alone": sum(len(result.drill.faults) == 1 for result, _ in runs),
        "survived_alone": survived.count(1),
        "with_contact": sum(bool(got.wall_contacts) for _, got in runs),
        "trapped": sum(got.trapped for _, got in runs),
    }


def _envelope(limit: Limit, measured: list[tuple[Result, Measures]]) -> dict[str, Any]:
    """The worst size up to which every run was free of contact."""
    runs = sorted(
        (limit.worse * limit.size(result.drill.faults[0]), not got.wall_contacts)
        for result, got in measured
        if [fault.kind for fault in result.drill.faults] == [limit.kind]
    )
    clean = next((index for index, (_, free) in enumerate(runs) if not free), len(runs))
    return {
        "free_of_contact": limit.worse * runs[clean - 1][0] if clean else None,
        "runs": clean,
        "first_contact": limit.worse * runs[clean][0] if clean < len(runs) else None,
    }
