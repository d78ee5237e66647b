"""From the environment's arguments to its episodes, on the bench that suits the lab."""

from functools import partial

from viarace.drivers.sim.own_dynamics import OwnDynamics
from viarace.drivers.sim.simulator import start_pose
from viarace.learning import batch
from viarace.learning.bench import Bench, Cars
from viarace.learning.episodes import Episodes
from viarace.learning.observation import View
from viarace.learning.options import Options
from viarace.learning.races import Races, SimulatedSeat
from viarace.learning.real import RealSeat
from viarace.learning.starts import find_starts
from viarace.model.course import Course
from viarace.model.support.errors import InputError
from viarace.model.support.plugins import Given, working_folder
from viarace.planners.retreat.rehearsal import require_lap
from viarace.runtime.assembly import load_fleet, load_tables


def open_episodes(options: Options, course: Course, count: int) -> Episodes:
    lab, guard, record, cars = (
        options.lab,
        options.guard,
        options.record,
        Cars.new(count, options.nearest_cars),
    )
    view, starts = View.of(course), [start_pose(course, lab.first.sim)]
    if count > 1 and (record or not lab.simulated):
        raise InputError(f"a real car and `record` are for one environment, and num_envs is {count}")
    if not lab.simulated:
        return Episodes(Races(course, cars, partial(RealSeat, options)), view, starts, options)

    with working_folder():
        name = lab.first.sim.dynamics if options.dynamics is None else Given(options.dynamics)
        dynamics = OwnDynamics(name, course) if name else None
    if lab.sim.dynamics and not lab.cars:  # it is made once, and not for each episode
        lab = lab.changed({"sim.dynamics": ""}, "sim")
    exact = batch.suits(lab, guard, bool(dynamics)) and not record
    tables = load_tables(lab, course) if guard or not exact else None
    if tables and guard and lab.kernel.kind != "none":
        require_lap(tables)
    if options.random_start:
        starts = find_starts(lab, course, view, tables.kernel if tables else None)
    bench: Bench
    if exact or tables is None:
        bench = batch.Batch(lab, course, cars, tables, dynamics)
    else:
        seat = partial(SimulatedSeat, options._replace(lab=lab), load_fleet(lab, tables), dynamics)
        bench = Races(course, cars, seat)
    return Episodes(bench, view, starts, options)
