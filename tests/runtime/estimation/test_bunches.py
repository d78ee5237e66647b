import math
import random

import pytest

from tests import oval
from viarace.runtime.estimation.bunches import Bunches
from viarace.runtime.race import Race
from viarace.runtime.rig import open_rig


def delivered(time, apart=0.06):
    return math.ceil(time / apart) * apart + 1e-3 * (time % apart)


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(("rate", "apart"), [(100, 0.06), (120, 0.1024), (240, 0.047), (47, 0.07)])
def test_each_pose_gets_its_own_time_back_and_again_after_a_loss(rate, apart, numbered):
    bunches, errors = Bunches(), {}
    for frame in (*range(4 * rate), *range(4 * rate + 7, 6 * rate)):
        sent = (frame + 0.1) / rate
        errors[sent] = bunches.dated(delivered(sent, apart), frame if numbered else None) - sent
    settled = [error for sent, error in errors.items() if 2 < sent < 3.8 or sent > 5.5]
    assert max(settled) - min(settled) < 0.4 / rate and max(map(abs, settled)) < 1 / rate
    assert f"{1e3 * apart:.0f} ms apart" in bunches.notice


def test_jitter_a_single_burst_and_a_network_that_has_recovered_are_left_alone():
    bunches, draw, arrived = Bunches(), random.Random(0).random, 0.0
    for frame in range(400):
        arrived = max(arrived, frame / 100 + 0.015 * draw(), 2.2 * (frame > 200))
        assert bunches.dated(arrived, frame) == arrived
    assert not bunches.notice
    for frame in range(500, 600):
        bunches.dated(delivered(frame / 100), frame)
    assert [bunches.dated(frame / 100 + 0.1, frame) for frame in range(600, 610)][-1] == 6.09 + 0.1


@pytest.mark.parametrize("numbered", [True, False])
def test_the_car_laps_and_the_network_is_named(numbered):
    lab = oval.lab("sim.noise=1")
    rig, held = open_rig(lab, oval.course()), []
    poll = rig.camera.poll

    def bunched(now):
        for seen in poll(now):
            held.append(
                seen._replace(arrived=delivered(seen.arrived, 0.061), frame=seen.frame if numbered else None)
            )
        return [held.pop(0) for _ in range(sum(seen.arrived <= now for seen in held))]

    rig.camera.poll = bunched
    summary = Race(lab, oval.tables(), rig, seconds=7).run()
    assert (summary["emergency_stops"], summary["wall_contacts"]) == (0, 0) and len(summary["laps"]) >= 2
    assert "in bunches, 61 ms apart" in summary["notices"][0]
