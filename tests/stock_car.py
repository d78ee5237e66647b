"""The stock F1TENTH, as `viarace init` sets it up."""

import tomllib

from viarace.runtime.lab import make_lab, merged, parse_assignments
from viarace.tools.starter import starter_lab

NO_SENSORS = ('link.odometry.topic=""', 'link.imu.topic=""')


def lab(*assignments):
    changes = parse_assignments(["telemetry.url=", *assignments])
    return make_lab(merged(tomllib.loads(starter_lab("ros2", "ros2")), changes), "the tests")
