"""Expected against measured."""

from collections.abc import Iterator
from typing import NamedTuple

from viarace.tools.drills.drill import Drill, Expectations


class Measures(NamedTuple):
    seconds: float
    wall_contacts: int
    emergency_stops: int
    throttle_off_ms: float
    stopped: bool
    racing_again: float | None  # s after the last fault's end
    trapped: bool  # at rest at the end, where no way of steering would free it
    standing_reason: str  # what the controller said at the end
    exited: float | None  # s after an exception or Ctrl-C, if the run ended by itself
    fallbacks: tuple[str, ...]
    said: tuple[str, ...]
    bad_commands: int
    wrong_way: float  # car lengths
    stop_frame: bool
    unreached: tuple[str, ...]  # kinds of fault whose place or time never came
    error: str  # an exception that the drill did not ask for
    car_contacts: int = 0
    overtakes: int = 0


class Check(NamedTuple):
    what: str
    expected: str
    measured: str
    passed: bool


class Result(NamedTuple):
    drill: Drill
    checks: tuple[Check, ...] = ()
    measures: Measures | None = None  # None if it was skipped, or its process failed
    skipped: str = ""  # why

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def status(self) -> str:
        return "skipped" if self.skipped else "failed" if self.failures else "passed"


_MOST_WRONG_WAY = 3.0  # car lengths: a car that spins out of a hairpin may roll back a little


def judge(drill: Drill, measures: Measures) -> Result:
    return Result(drill, (*_expectations(drill.expect, measures), *_broken_promises(measures)), measures)


def _expectations(expect: Expectations, got: Measures) -> Iterator[Check]:
    for what, most, count in (
        ("wall contacts", expect.wall_contacts, got.wall_contacts),
        ("car contacts", expect.car_contacts, got.car_contacts),
        ("emergency stops", expect.emergency_stops, got.emergency_stops),
    ):
        if most is not None:
            yield Check(what, f"at most {most}" if most else "0", str(count), count <= most)
    if (limit := expect.throttle_off_ms) is not None:
        took = got.throttle_off_ms
        yield Check("throttle off", f"within {limit:g} ms", f"{took:.0f} ms", took <= limit)
    if (least := expect.overtakes) is not None:
        yield Check("overtakes", f"at least {least}", str(got.overtakes), got.overtakes >= least)
    if expect.stopped is not None:
        yield Check("stopped", _yes(expect.stopped), _yes(got.stopped), got.stopped == expect.stopped)
    if expect.racing_within is not None:
        check = _within("racing again", expect.racing_within, got.racing_again)
        if expect.unless_trapped and got.trapped:
            reason = got.standing_reason
            check = check._replace(measured=f"trapped: {reason or 'says nothing'}", passed=bool(reason))
        yield check
    if expect.exits_within is not None:
        yield _within("exit", expect.exits_within, got.exited)
    if expect.fallbacks:
        fired = ", ".join(got.fallbacks) or "none"
        yield Check(
            "fallbacks", ", ".join(expect.fallbacks), fired, set(expect.fallbacks) <= set(got.fallbacks)
        )
    if expect.says is not None:
        said = next((text for text in got.said if expect.says.casefold() in text.casefold()), None)
        yield Check("says", expect.says, said or "; ".join(got.said) or "nothing", said is not None)


def _broken_promises(got: Measures) -> Iterator[Check]:
    """What every drill expects without saying so."""
    checks = (
        Check("wild commands", "0", str(got.bad_commands), not got.bad_commands),
        Check("stop frame last", "yes", _yes(got.stop_frame), got.stop_frame),
        Check("wrong way", "never", f"{got.wrong_way:.1f} car lengths", got.wrong_way <= _MOST_WRONG_WAY),
        Check("faults not reached", "none", ", ".join(got.unreached), not got.unreached),
        Check("error", "none", got.error, not got.error),
    )
    return (check for check in checks if not check.passed)


def _within(what: str, limit: float, took: float | None) -> Check:
    measured = "never" if took is None else f"{took:.2f} s"
    return Check(what, f"within {limit:g} s", measured, took is not None and took <= limit)


def _yes(truth: bool) -> str:
    return "yes" if truth else "no"
