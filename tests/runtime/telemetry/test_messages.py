import dataclasses

import numpy as np
import pytest

from tests.runtime.telemetry.wire import messages
from tests.runtime.watched import race
from viarace.runtime.race import simulate
from viarace.runtime.telemetry import slices
from viarace.runtime.telemetry.messages import MessageBuilder
from viarace.runtime.telemetry.reading import Scene, Slice, Step


def centres(packed):
    packed = Slice.model_validate(packed)
    rows, columns = np.nonzero(slices.unpack_slice(packed))
    return as_set(np.column_stack([packed.x + packed.cell * columns, packed.y + packed.cell * rows]))


def as_set(points):
    return set(map(tuple, np.rint(1e6 * points).tolist()))


def test_the_slice_is_the_kernel_at_the_heading_and_mode_of_the_estimate():
    steps, seen = [each for topic, each in messages() if topic == "step"], set()
    for number in (40, 120, 250):
        record, cells = race().records[number], centres(steps[number]["kernel"])
        state, kernel = record.decision.belief.now, record.tables.kernel
        road = kernel.points(kernel.on_track)
        viable = [kernel.contains(state._replace(x=x, y=y)) for x, y in road.tolist()]
        assert cells == as_set(road[viable]) != set()
        seen.add(frozenset(cells))
    assert len(seen) == 3


def test_of_a_large_track_the_slice_is_the_part_round_the_car(monkeypatch):
    kernel, state = race().records[120].tables.kernel, race().records[120].state
    whole = centres(slices.pack_slice(kernel, state))
    monkeypatch.setattr(slices, "WINDOW", 3)
    part = centres(packed := slices.pack_slice(kernel, state))
    near = {cell for cell in whole if np.hypot(cell[0] / 1e6 - state.x, cell[1] / 1e6 - state.y) < 0.14}
    assert set() < near <= part < whole and len(packed["tiles"]) == 9 * 8


def test_without_a_kernel_the_slice_is_the_road():
    kernel = race().records[0].tables.kernel
    bare = dataclasses.replace(kernel, viable=kernel.viable[:0])
    assert centres(slices.pack_slice(bare, race().records[0].state)) == as_set(kernel.points(kernel.on_track))


def test_steps_tell_of_the_adapted_car_and_of_obstacles_as_they_move():
    scene = Scene.model_validate(messages()[0][1])
    steps = [Step.model_validate(each) for topic, each in messages() if topic == "step"]
    assert steps[-1].condition == pytest.approx(
        {"grip": 0.9, "motor": 0.95, "steer_offset": 0.02, "balance": 0}, abs=0.019
    )
    assert [block.mean(axis=0).tolist() for block in scene.obstacles] == [pytest.approx([0.2, -0.64])]
    for number, cones in ((100, [-0.3, -0.37, 0.03]), (250, [0.3, 0.36, 0.03]), (390, [])):
        told = [value for disc in steps[number].obstacles for value in (disc.x, disc.y, disc.radius)]
        assert told == pytest.approx(cones, abs=0.005)


def test_a_record_says_the_same_after_later_steps():
    lab, records, at_once = race().lab.changed({"sim.visits": []}, "test"), [], []
    messages = MessageBuilder(lab, race().course)
    simulate(lab, 0.5, [records.append, lambda record: at_once.append(messages.describe(record))])
    np.testing.assert_equal(list(map(MessageBuilder(lab, race().course).describe, records)), at_once)


def test_steps_carry_the_plan_and_the_prediction():
    step = Step.model_validate(messages(first=120, last=121)[1][1])
    proposal = race().records[120].decision.proposal
    assert step.source == proposal.plan.source
    np.testing.assert_array_equal(step.plan, proposal.plan.states[:, :2])
    np.testing.assert_array_equal(step.prediction, proposal.prediction[:, :2])
