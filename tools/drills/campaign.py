"""Drills drawn at random."""

import math
from collections.abc import Sequence

import numpy as np

from viarace.model.car import Car
from viarace.runtime.lab import Lab, Table, differences, merged
from viarace.tools.drills.drill import Drill, Expectations, Fault, Spot
from viarace.tools.drills.faults.kinds import ALONE, ENDING, KINDS, Span
from viarace.tools.drills.run import RECOVERY

THROTTLE_OFF_MS = 120.0
EXIT_WITHIN = 4.0  # s, for the 1:43 car
HOST_STALLS = ("pause", "slow_stage")  # while these last, only the car's watchdog can cut the throttle

_FAULT_COUNTS = {1: 0.6, 2: 0.3, 3: 0.1}  # and their chances
_STAGGER = 0.8  # s within which the faults of a combination begin
# Drawn more often, because the envelope or a promise rests on their runs.
_WEIGHTS = {"blackout": 5, "delay_spike": 3, "slippery_patch": 3, "carried": 2}
_WEIGHTS |= dict.fromkeys(("frame_loss", "command_loss", "outliers"), 2)


def draw_drill(lab: Lab, seed: int, number: int) -> Drill:
    """It carries the settings of `lab`, a simulated one, so that its file alone repeats the run."""
    random = np.random.default_rng([seed, number])
    count = random.choice(list(_FAULT_COUNTS), p=list(_FAULT_COUNTS.values()))
    weights = np.array([_WEIGHTS.get(kind, 1) for kind in ALONE])
    kinds = random.choice(list(ALONE), count, replace=False, p=weights / weights.sum()).tolist()
    if set(kinds) & set(ENDING):  # no stop frame can cross a link that is cut
        kinds = [kind for kind in kinds if kind != "disconnection"]
    place = _between(random, (0.0, 1.0))
    faults = [_draw_fault(random, kind, place, _STAGGER * bool(index)) for index, kind in enumerate(kinds)]
    # The bench is spelt out, so that the file does not fall back on a lab.toml that names a real one.
    link = lab.link.model_dump(include={"url", "format", "steer_trim", "steer_sign"})
    simulator = {"camera.url": lab.camera.url, "link": link, "sim.seed": int(random.integers(2**31))}
    settings = merged(_unusual(lab), simulator)
    return Drill(
        name=f"campaign-{seed}-{number:04d}",
        about=" and ".join(kinds),
        settings=settings,
        faults=tuple(faults),
        expect=_promised(faults, lab),
    )


def is_harmless(faults: Sequence[Fault]) -> bool:
    """Whether these must never bring the car to a wall."""
    if len(faults) != 1:
        return False
    kind, duration, strength = faults[0].kind, faults[0].duration, faults[0].strength or 0.0
    lossy = kind in ("frame_loss", "command_loss") and strength <= 0.1
    return lossy or (kind == "blackout" and duration <= 0.1) or (kind == "outliers" and not duration)


def _draw_fault(random: np.random.Generator, kind: str, place: float, latest: float) -> Fault:
    _, durations, strength = KINDS[kind]
    once = not durations[0] and random.random() < 0.5
    to = None
    if kind == "carried":
        turned = random.choice([0.5, math.pi], p=[0.75, 0.25])  # most hands aim along the track
        spans = {"place": (0.0, 1.0), "side": (-1.0, 1.0), "angle": (-turned, turned)}
        to = Spot(**{name: _between(random, span) for name, span in spans.items()})
    return Fault(
        kind=kind,
        place=place,
        time=_between(random, (0.0, latest)),
        duration=0.0 if once else _between(random, durations, evenly=False),
        strength=strength and _between(random, strength.drawn, evenly=strength.drawn[0] >= 0.5),
        to=to,
    )


def _between(random: np.random.Generator, span: Span, evenly: bool = True) -> float:
    """Unevenly, a span above 0 gets as many draws from 1 to 2 as from 10 to 20."""
    logarithmic = not evenly and span[0] > 0
    return round(float(math.exp(random.uniform(*np.log(span))) if logarithmic else random.uniform(*span)), 3)


def _promised(faults: list[Fault], lab: Lab) -> Expectations:
    kinds = {fault.kind for fault in faults}
    ending = bool(kinds & set(ENDING))
    return Expectations(
        wall_contacts=0 if is_harmless(faults) else None,
        throttle_off_ms=None if kinds & set(HOST_STALLS) and len(kinds) > 1 else THROTTLE_OFF_MS,
        racing_within=None if ending else RECOVERY * max(lab.car.scale.time, 1.0),
        unless_trapped=not ending,
        exits_within=EXIT_WITHIN * max(lab.car.scale.time, 1.0) if ending else None,
    )


def _unusual(lab: Lab) -> Table:
    """The settings that differ from the defaults."""
    usual = merged(Lab(car=Car(preset=lab.car.preset)).table(), {"car.preset": Car().preset})
    return differences(lab.table(), usual)
