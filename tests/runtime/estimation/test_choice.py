"""Each state of the choice of poses, with each kind of pose."""

import pytest

from tests.runtime.estimation.test_estimator import FLOOR, FRAME
from viarace.drivers.interfaces import Sighting
from viarace.runtime.config.sections import EstimatorSettings
from viarace.runtime.estimation.choice import Contested, PoseChoice, Provisional, Searching, Tracking
from viarace.runtime.estimation.hypothesis import Filter

X, Y, HEADING = FLOOR.track.pose_at(6.0)
KNOCKED, FAR = 0.05, 1.0  # m: within the car's reach, and beyond it


class Standing:
    def __init__(self):
        self.choice, self.frame = PoseChoice(FLOOR, Filter(FLOOR, EstimatorSettings(), 0.0, 0.0), 0.0), 0

    def show(self, shift=0.0, after=1):
        """The pose lies `shift` from the car, and comes so many frames after the last."""
        self.frame += after
        pose = X + shift + 1e-5 * (self.frame % 3), Y, HEADING
        taken = self.choice.consider(Sighting("car", *pose, self.frame * FRAME, self.frame))
        return type(self.choice.state), taken


@pytest.fixture
def car():
    car = Standing()
    assert [car.show() for _ in range(30)] == [(Searching, False)] * 3 + [(Tracking, True)] * 27
    return car


def test_poses_that_disagree_with_each_other_never_end_the_search():
    car = Standing()
    assert {car.show(FAR * (n % 2)) for n in range(20)} == {(Searching, False)}


def test_an_outlier_contests_the_fix_and_leaves_it_as_it_was(car):
    fix = car.choice.state.fix
    assert car.show(FAR) == (Contested, False) and car.choice.state.fix is fix
    assert car.show() == (Tracking, True) and car.choice.state.candidate is None


def test_a_candidate_within_reach_wins_with_its_fourth_pose(car):
    assert [car.show(KNOCKED) for _ in range(4)] == [(Contested, False)] * 3 + [(Tracking, True)]
    assert car.choice.state.fix.hypothesis.state.x == pytest.approx(X + KNOCKED, abs=0.001)


def test_a_candidate_out_of_reach_waits_for_as_long_as_a_hand_needs(car):
    states = [car.show(FAR)[0] for _ in range(130)]
    assert states.index(Tracking) * FRAME == pytest.approx(1.25, abs=1.5 * FRAME)


def test_a_pose_after_a_silence_counts_as_seen_only_with_the_next(car):
    seen = car.choice.state.fix.seen
    assert car.show(after=30) == (Provisional, True) and car.choice.state.fix.seen == seen
    assert car.show(after=30) == (Provisional, True) and car.choice.state.fix.seen == seen
    assert car.show() == (Tracking, True) and car.choice.state.fix.seen == car.frame * FRAME


def test_a_provisional_pose_is_undone_if_the_next_does_not_fit(car):
    fix = car.choice.state.fix
    assert car.show(0.003, after=30) == (Provisional, True)
    assert car.show(FAR) == (Contested, False)
    assert car.choice.state.fix.hypothesis is fix.hypothesis and car.choice.state.fix.pose == fix.pose


def test_an_overtaken_frame_changes_nothing(car):
    state = car.choice.state
    assert not car.choice.consider(Sighting("car", X + FAR, Y, HEADING, car.frame * FRAME, car.frame - 1))
    assert car.choice.state is state
