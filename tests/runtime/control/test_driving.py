"""Whole races of cars and tracks that differ from the 1:43 car's."""

import numpy as np
import pytest

from tests.oval import SERVO, lab
from viarace.measuring.benchmark import guard
from viarace.measuring.benchmark.envelope import Case
from viarace.model.state import STATE_SIZE, Condition
from viarace.model.vehicle.dynamics import COLUMNS
from viarace.model.vehicle.generated import rates_linearised
from viarace.mpc.controller import Mpc
from viarace.planners.line.store import load_line
from viarace.runtime.assembly import load_course, load_tables, read_track
from viarace.runtime.control.guard import STANDING
from viarace.runtime.race import simulate

HERE = "tests.runtime.control.test_driving"
CORRIDOR = "width 1.3\n" + "straight 15\nleft 90 1.5\nstraight 1\nleft 90 0.9\n" * 2
ROOM = "width 1.6\n" + "straight 6\nleft 180 1.8\n" * 2


class Quitter:
    """Brakes in full, for good, once it is fast."""

    def __init__(self, course):
        self.fast, self.braking = 1.5 * course.scale.speed, False

    def command(self, state):
        self.braking |= state.vx > self.fast
        return (-1.0 if self.braking else 1.0), 0.0


def tenth(folder, track, seconds, *assignments):
    (file := folder / "mine.track").write_text(track)
    records, settings = [], lab("car.preset=f1tenth", f"track.file={file}", *assignments)
    summary = simulate(settings, seconds, [records.append])
    assert (summary["wall_contacts"], summary["emergency_stops"]) == (0, 0)
    return summary, records


def test_a_car_that_unloads_its_rear_axle_brakes_from_speed_without_a_spin(tmp_path):
    summary, records = tenth(tmp_path, CORRIDOR, 9)
    assert summary["laps"] and max(each.state.vx for each in records) > 7
    assert max(abs(each.state.vy) / max(each.state.vx, 1) for each in records) < 0.3


def test_the_line_of_such_a_car_brakes_only_as_hard_as_leaves_it_stable(tmp_path):
    (file := tmp_path / "mine.track").write_text(CORRIDOR)
    settings = lab("car.preset=f1tenth", f"track.file={file}")
    line, growth = load_line(load_tables(settings, load_course(settings)).planner, 0.9), []
    for state in (line.states[1:] + line.states[:-1]) / 2:
        jacobian = np.zeros((STATE_SIZE, COLUMNS))
        rates_linearised(
            settings.car.physics, tuple(state), tuple(state[6:]), Condition(0.9)[:], 0.0, jacobian
        )
        growth.append(np.linalg.eigvals(jacobian[4:6, 4:6]).real.max())
    assert max(growth) == pytest.approx(0.0, abs=0.05) and line.states[:, 3].max() > 7


def test_the_guard_leaves_good_drivers_their_lap_time(monkeypatch):
    monkeypatch.setattr(guard, "RECKLESS", ())
    rows = guard.measure_guard(lab(), 9)["guard"]
    for unguarded, guarded in (rows[:2], rows[2:]):
        assert (
            guarded["mean_lap"] == pytest.approx(unguarded["mean_lap"], rel=0.01)
            and guarded["overruled"] < 0.02
        )


def test_a_car_that_can_reverse_turns_round_in_several_moves(tmp_path):
    _, records = tenth(tmp_path, ROOM, 8, "sim.start=[3,0,3.1]")
    assert min(each.state.vx for each in records) < -0.2 and records[-1].state.vx > 2


@pytest.mark.parametrize(
    "wrong",
    [
        ("sim.car.steer_curve=[[-1,-0.29],[0,0],[1,0.29]]",),
        ("sim.car.steer_lag=0.08", "sim.car.motor_lag=0.1"),
    ],
    ids=["less lock", "slow servo"],
)
def test_steering_that_is_worse_than_declared_costs_time_and_is_told(tmp_path, wrong):
    summary, _ = tenth(tmp_path, ROOM, 10, *wrong)
    assert summary["laps"] and "large reserves" in summary["notices"][0]


def test_a_car_whose_mpc_puts_off_going_on_is_driven_on_by_the_retreat(monkeypatch):
    track = Mpc.track

    def dithering(mpc, *arguments):
        tracking = track(mpc, *arguments)
        return tracking._replace(target=tracking.target._replace(duty=0.0))

    monkeypatch.setattr(Mpc, "track", dithering)
    records = []
    summary = simulate(lab(), 2, [records.append])
    assert min(each.state.vx for each in records[25:]) > 0.1 and summary["overruled"]


def test_a_driver_who_brakes_stops_and_does_not_reverse(tmp_path):
    _, records = tenth(tmp_path, ROOM, 3, f"planner.driver={HERE}:Quitter")
    assert records[-1].state.speed < 0.05 and min(each.state.vx for each in records) > -0.05


def test_a_driver_may_stay_at_rest_and_that_is_no_failure(viarace):
    settings = ("track.file=oval", "telemetry.url=", f"planner.driver={HERE}:Quitter")
    race = viarace("race", "--laps", 1, "--json", *(f"--set={each}" for each in settings))
    assert (race.status, race.json["laps"], race.json["notices"]) == (0, [], [STANDING])


def test_a_planner_that_looks_one_segment_ahead_touches_nothing():
    summary = simulate(lab("track.file=orca", "planner.segments=1"), 12)
    assert summary["laps"] and summary["wall_contacts"] == 0 and summary["overruled"]


def test_a_bend_that_only_the_cars_centre_gets_round_is_refused_by_name(viarace):
    race = viarace("race", *(f"--set={each}" for each in (*SERVO, "track.scale=0.7", "telemetry.url=")))
    assert race.status == 2 and "the bend 7.4" in race.err and "too tight" in race.err


def test_the_envelope_names_a_command_that_repeats_each_failure(viarace, monkeypatch):
    from viarace.tools.cluster.runner import Outcome

    def run_cases(function, cases, **_):
        for index, case in enumerate(cases):
            yield Outcome(index, case, "spun" if index else function(case), None, False, ())

    monkeypatch.setattr("viarace.measuring.benchmark.envelope.run_cases", run_cases)
    result = viarace("bench", "--only", "envelope", "--cases", 2, "--json").json
    assert (result["envelope_cases"], result["envelope_clean"]) == (2, 1)
    assert result["envelope_failures"][0]["repeat"] == "viarace bench --only envelope --seed 1 --cases 1"


@pytest.mark.parametrize("seed", range(2, 8))
def test_a_generated_track_reads_back_and_repeats(tmp_path, seed):
    case = Case.numbered(seed, None)
    one, other = (read_track(case.lab(tmp_path)) for _ in range(2))
    assert one.length == other.length and one.widths.min() > 2.5 * case.car.width
