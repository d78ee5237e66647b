"""The paper's planner: the greatest progress over a few segments whose switch points stay in the kernel."""

import math

import numpy as np

from viarace.kernels.kernel import Kernel
from viarace.kernels.modes import arcs
from viarace.kernels.value import NO_VALUE, TerminalValue
from viarace.model.course import Course
from viarace.model.field import Field, gain, station
from viarace.model.plan import Plan
from viarace.model.state import Floats, State
from viarace.model.support.jit import compiled
from viarace.planners.viability.cell_bounds import NO_CELL_BOUNDS, build_cell_bounds
from viarace.planners.viability.neighbour import POSITION_UNIT, nearest_viable
from viarace.planners.viability.search import best_sequence
from viarace.planners.viability.segments import ARCS_FROM_CENTRES, EXACT, ON_GRID, SearchTables, trace
from viarace.planners.viability.stretch_bounds import build_stretch_bounds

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
        self._segments = segments
        self._times = (
            automaton.segment_time / _POINTS_PER_SEGMENT * np.arange(segments * _POINTS_PER_SEGMENT + 1)
        )
        self._arcs = arcs(automaton.velocities, self._times[1 : _POINTS_PER_SEGMENT + 1])
        self._position_unit = POSITION_UNIT * course.car.scale.length

    def plan(self, state: State) -> Plan | None:
        """From the car's own pose and nearest mode."""
        mode = self.kernel.mode_of(state)
        plan = self._search(state[:3], mode, EXACT, "kernel")
        if plan is None and self.kernel.contains(state):  # in a robust kernel this always finds a plan
            plan = self._search(state[:3], mode, ARCS_FROM_CENTRES, "kernel")
        return self._if_forward(plan)

    def plan_from_neighbour(self, state: State) -> Plan | None:
        """From the nearest viable cell, if one is near."""
        kernel = self.kernel
        if not kernel.viable.size:
            return None
        pose, mode = nearest_viable(
            kernel.grid, kernel.automaton, kernel.viable, state[:], self._position_unit
        )
        if mode < 0:
            return None
        return self._if_forward(
            self._search(pose, mode, EXACT, "neighbour") or self._search(pose, mode, ON_GRID, "neighbour")
        )

    def warm_up(self) -> None:
        """Compiles what only a rare step needs."""
        state = State(*self.course.track.pose_at(0.0))
        self.plan(state)
        self.kernel.contains(state)
        self.plan_from_neighbour(state)
        states = trace(
            self.search_tables, self._arcs, state[:3], EXACT, np.zeros(self._segments, dtype=np.int32)
        )
        self._if_forward(Plan(self._times, states))

    def _search(self, pose: tuple[float, float, float], mode: int, rule: int, source: str) -> Plan | None:
        sequence = np.zeros(self._segments, dtype=np.int32)
        if best_sequence(self.search_tables, pose, mode, rule, sequence) == -math.inf:
            return None
        return Plan(
            self._times, trace(self.search_tables, self._arcs, pose, rule, sequence), source, of_modes=True
        )

    def _if_forward(self, plan: Plan | None) -> Plan | None:
        return plan if plan and _leads_forward(self.search_tables.field, plan.states) else None


@compiled
def _leads_forward(field: Field, states: Floats) -> bool:
    """The kernel holds laps in both directions."""
    return (
        gain(field, station(field, states[0, 0], states[0, 1]), station(field, states[-1, 0], states[-1, 1]))
        > 0
    )
