"""The planner's plain twin: every sequence of modes is tried, and none is skipped for its prospects."""

import functools
import math

import numpy as np

from tests.kernels.courses import course, kernel
from viarace.kernels.store import load_value
from viarace.kernels.value import NO_VALUE
from viarace.model.field import station
from viarace.model.support.jit import compiled
from viarace.planners.viability.planner import ViabilityPlanner
from viarace.planners.viability.segments import (
    ON_GRID,
    Node,
    follow,
    may_drive,
    on_grid,
    plain_score,
    valued_score,
)


@functools.cache
def planner(name, kind="viability", segments=3, valued=False):
    built = kernel(name, kind)
    return ViabilityPlanner(
        course(name), built, segments, load_value(course(name), built, 3) if valued else NO_VALUE
    )


@compiled
def enumerate_sequences(tables, pose, first_mode, rule, choices):
    """The best score, and how many sequences are viable. `choices` (segments, modes) says what each may be."""
    start = station(tables.field, pose[0], pose[1])
    ends = [(Node(pose[0], pose[1], pose[2], math.cos(pose[2]), math.sin(pose[2])), first_mode, start)]
    for level in range(len(choices)):
        starts, ends = ends, ends[:0]
        valued = level == len(choices) - 1 and tables.value.counts.size > 0
        for node, previous, before in starts:
            for mode in tables.automaton.successors[previous, : tables.automaton.counts[previous]]:
                end = follow(tables, node, mode)
                score = plain_score(tables, end, mode, before)
                if valued and score > -np.inf:
                    score = valued_score(tables, end, mode, before)
                if (
                    choices[level, mode]
                    and score > -np.inf
                    and may_drive(tables, node, mode, rule, level == 0)
                ):
                    ends.append((on_grid(tables.grid, end) if rule == ON_GRID else end, int(mode), score))
    best = -np.inf
    for _, _, score in ends:
        best = max(best, score - start)
    return best, len(ends)
