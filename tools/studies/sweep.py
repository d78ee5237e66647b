"""A study file: every combination of some settings, with each of some seeds."""

import itertools
import logging
import math
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, ValidationError

from viarace.model.support.errors import InputError
from viarace.model.support.settings import Count, Positive, Section
from viarace.model.support.text import read_toml
from viarace.runtime.config.validation import explain
from viarace.runtime.lab import Lab, Table, anchored, merged
from viarace.tools.studies.cases import SEED, Case, CaseMaker, flattened, refuse_overrides, spelled

_MOST_CASES = 10_000

log = logging.getLogger(__name__)


class StudyFile(Section):
    seconds: Positive = 60.0
    seeds: tuple[Annotated[Count, Field(ge=0)], ...] | None = None
    settings: dict[str, Any] = Field(default={})
    vary: dict[str, Any] = Field(default={})


class Sweep(NamedTuple):
    seconds: float
    cases: list[Case]


def read_sweep(path: Path, base: Lab, assignments: Table) -> Sweep:
    """The file's settings go on top of `base`, and `assignments` on top of those."""
    values = read_toml(path)
    try:
        study = StudyFile(**values)
        axes, settings = _axes(study), flattened(study.settings)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(values, error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    refuse_overrides(assignments, list(axes))

    def located(changes: Table) -> Table:
        return anchored(merged({}, changes), path.parent)

    maker, common = CaseMaker(base, str(path)), merged(located(settings), assignments)
    combinations = (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
    cases = [maker.make(varied, merged(common, located(varied))) for varied in combinations]
    if len(axes.get(SEED, ())) > 1 and not any(case.lab.sim.noise for case in cases):
        log.warning("%s: with sim.noise = 0 every seed gives the same race", path)
    return Sweep(study.seconds, cases)


def _axes(study: StudyFile) -> dict[str, list[Any]]:
    axes = flattened(study.vary)
    if study.seeds is not None:
        if SEED in axes:
            raise InputError(f"give either seeds or vary.{SEED}, not both")
        axes[SEED] = list(study.seeds)
    if not axes:
        raise InputError(
            "it varies nothing; add seeds, or a [vary] table with a line such as sim.grip = [0.9, 1.0]"
        )
    for key, values in axes.items():
        name = "seeds" if key == SEED and study.seeds is not None else f"vary.{key}"
        if key in ("seconds", "seeds"):
            raise InputError(f"{name}: {key} belongs at the top of the file, above [vary]")
        if not (isinstance(values, list) and values):
            raise InputError(f"{name} = {spelled(values):.60}: should be a list of the values to try")
        if len(set(map(spelled, values))) < len(values):
            raise InputError(f"{name} lists a value twice")
    if (count := math.prod(map(len, axes.values()))) > _MOST_CASES:
        raise InputError(
            f"it has {count:,} cases, and the limit is {_MOST_CASES:,}; vary less, or split the study"
        )
    return axes


def _explain(values: Table, error: ValidationError) -> str:
    for key in values:
        if key.partition(".")[0] in Lab.model_fields:
            return f"{key} is part of lab.toml; in a study its keys go under [settings] or [vary]"
    return explain(StudyFile, error)
