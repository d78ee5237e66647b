"""The paper's planner: the greatest progress over a few segments whose switch points stay in the kernel."""

import math
from collections.abc import Iterator

import numpy as np

from kernels.kernel import Kernel
from kernels.modes import arcs
from kernels.value import NO_VALUE, TerminalValue
from model.course import Course
from model.field import Field, gain, station
from model.plan import Plan
from model.state import Floats, State
from model.support.jit import compiled
from planners.viability.cell_bounds import NO_CELL_BOUNDS, build_cell_bounds
from planners.viability.neighbour import POSITION_UNIT, nearest_viable
from planners.viability.search import best_sequence
from planners.viability.segments import ARCS_FROM_CENTRES, EXACT, ON_GRID, SearchTables, trace
from planners.viability.stretch_bounds import build_stretch_bounds

_POINTS_PER_SEGMENT = 8


class ViabilityPlanner:
    def __init__(
        self, course: Course, kernel: Kernel, segments: int, value: TerminalValue = NO_VALUE
    ) -> None:
        self.course, self.kernel = course, kernel
        automaton = kernel.automaton
        lengths = np.hypot(*automaton.velocities[:, :2].T) * automaton.segment_time
        count = math.ceil(lengths.max() / (course.planning_clearance / 2))
        samples = arcs(automaton.velocities, automaton.segment_time * np.arange(1, count + 1) / count)
        deep = segments > 3 and value.counts.size > 0
        self.search_tables = SearchTables(
            field=course.field,
            grid=kernel.grid,
            automaton=automaton,
            viable=kernel.viable,
            value=value,
            stretch_bounds=build_stretch_bounds(course, kernel, value, segments),
            cell_bounds=build_cell_bounds(kernel, value, course.track.length) if deep else NO_CELL_BOUNDS,
            turns=np.column_stack([np.cos(automaton.ends[:, 2]), np.sin(automaton.ends[:, 2])]),
            samples=np.ascontiguousarray(samples[..., :2]),
            spacings=lengths / count,
            least_clearance=course.planning_clearance,
        )
        self._sequence = np.zeros(segments, dtype=np.int32)
        self._times = (
            automaton.segment_time / _POINTS_PER_SEGMENT * np.arange(segments * _POINTS_PER_SEGMENT + 1)
        )
        self._arcs = arcs(automaton.velocities, self._times[1 : _POINTS_PER_SEGMENT + 1])
        self._position_unit = POSITION_UNIT * course.car.scale.length

    def plan(self, state: State) -> Plan | None:
        for pose, mode, rule, source in self._starts(state):
            if best_sequence(self.search_tables, pose, mode, rule, self._sequence) > -math.inf:
                states = trace(self.search_tables, self._arcs, pose, rule, self._sequence)
                return (
                    Plan(self._times, states, source)
                    if _leads_forward(self.search_tables.field, states)
                    else None
                )
        return None

    def warm_up(self) -> None:
        """Compiles what only a rare step needs."""
        state = State(*self.course.track.pose_at(0.0))
        for pose, mode, rule, _ in self._starts(state):
            best_sequence(self.search_tables, pose, mode, rule, self._sequence)
        _leads_forward(
            self.search_tables.field, trace(self.search_tables, self._arcs, state[:3], EXACT, self._sequence)
        )

    def _starts(self, state: State) -> Iterator[tuple[tuple[float, float, float], int, int, str]]:
        """Where to search from and by which rule, best first."""
        kernel, mode = self.kernel, self.kernel.mode_of(state)
        yield state[:3], mode, EXACT, "kernel"
        if kernel.contains(state):  # in a robust kernel this always finds a plan
            yield state[:3], mode, ARCS_FROM_CENTRES, "kernel"
        if not kernel.viable.size:
            return
        pose, mode = nearest_viable(
            kernel.grid, kernel.automaton, kernel.viable, state[:], self._position_unit
        )
        if mode >= 0:
            yield pose, mode, EXACT, "neighbour"
            yield pose, mode, ON_GRID, "neighbour"


@compiled
def _leads_forward(field: Field, states: Floats) -> bool:
    """The kernel holds laps in both directions."""
    return (
        gain(field, station(field, states[0, 0], states[0, 1]), station(field, states[-1, 0], states[-1, 1]))
        > 0
    )
