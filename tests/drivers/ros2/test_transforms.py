import json
import math
import subprocess

import numpy as np
import pytest

from viarace.drivers.ros2.cdr import StampedTransform
from viarace.drivers.ros2.transforms import TransformTree

# Debian's python3-tf2 wraps tf2's own BufferCore, for the system's Python.
TF2 = """
import json, sys, rospy, tf2_py
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
core, answers = tf2_py.BufferCore(rospy.Duration(10)), []
for (stamp, parent, child, position, quaternion), static, asked in json.load(sys.stdin):
    given = TransformStamped(child_frame_id=child)
    given.header.stamp, given.header.frame_id = rospy.Time.from_sec(stamp), parent
    given.transform.translation, given.transform.rotation = Vector3(*position), Quaternion(*quaternion)
    (core.set_transform_static if static else core.set_transform)(given, "test")
    try:
        found = core.lookup_transform_core(*asked, rospy.Time(0))
        p, q = found.transform.translation, found.transform.rotation
        answers.append([found.header.stamp.to_sec(), p.x, p.y, p.z, q.x, q.y, q.z, q.w])
    except tf2_py.TransformException:
        answers.append(None)
json.dump(answers, sys.stdout)
"""
# Each with its stamps' lead: a localiser dates map -> odom ahead. None is static.
TREE = [
    ("/map", "odom", 0.4),
    ("odom", "/base_link", 0.0),
    ("base_link", "mast", -0.1),
    ("mast", "laser", None),
    ("map", "other", 0.0),
    ("island", "boat", 0.0),
]


def flat(parent, child, stamp, x=0.0, y=0.0, heading=0.0):
    return StampedTransform(
        stamp, parent, child, (x, y, 0.0), (0, 0, math.sin(heading / 2), math.cos(heading / 2))
    )


def test_every_lookup_agrees_with_tf2():
    random, events = np.random.default_rng(0), []
    frames = sorted({name.lstrip("/") for edge in TREE for name in edge[:2]})
    for step in range(1500):
        parent, child, lead = TREE[random.integers(len(TREE))]
        turn, position = random.standard_normal(4), random.standard_normal(3)
        turn *= (2 if step % 31 == 0 else 1) / np.linalg.norm(turn)
        position[0] += math.nan if step % 37 == 0 else 0
        stamp = 100 + 0.02 * step + (lead or 0) + 0.1 * random.random()  # some are out of order
        given = StampedTransform(stamp, parent, child, tuple(position.tolist()), tuple(turn.tolist()))
        events.append((given, lead is None, random.choice(frames, 2, replace=False).tolist()))
    try:
        subprocess.run(["/usr/bin/python3", "-I", "-c", "import tf2_py"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("no tf2 to compare with; install python3-tf2")
    tf2 = subprocess.run(
        ["/usr/bin/python3", "-I", "-c", TF2],
        input=json.dumps(events),
        capture_output=True,
        text=True,
        check=True,
    )
    tree, answers = TransformTree(), json.loads(tf2.stdout)
    for (given, static, asked), theirs in zip(events, answers, strict=True):
        tree.add(given, static, 0.0)
        ours = tree.latest(*asked)
        assert (ours is None) == (theirs is None), asked
        if ours:
            time, (position, quaternion) = ours
            assert (time, *position) == pytest.approx(theirs[:4], abs=1e-4)
            assert abs(np.dot(quaternion, theirs[4:])) == pytest.approx(1)
    assert 500 < answers.count(None) < 1000


def test_the_stock_car_s_laser_has_two_parents():
    tree = TransformTree()
    tree.add(flat("base_link", "laser", 1.0, x=0.27), True, 0.0)
    tree.add(flat("odom", "base_link", 9.0, x=40.0), False, 0.0)
    tree.add(flat("/map", "/laser", 8.9, 2.0, 1.0, math.pi / 2), False, 0.0)
    time, (position, _) = tree.latest("map", "base_link")
    assert (time, *position) == pytest.approx((8.9, 2.0, 0.73, 0.0))


def test_a_clock_that_is_set_back_is_followed():
    tree = TransformTree()
    for stamp, x in (100.0, 1.0), (100.1, 2.0), (3.0, 3.0):
        tree.add(flat("map", "base_link", stamp, x), False, 0.0)
    assert tree.latest("map", "base_link") == (3.0, ((3.0, 0, 0), (0, 0, 0, 1)))


def test_a_localiser_that_has_gone_gives_way_to_the_next():
    tree = TransformTree()
    tree.add(flat("map", "base_link", 1.0, x=1.0), False, now=0.0)
    tree.add(flat("base_link", "laser", 0.0, x=0.25), True, now=0.0)
    tree.add(flat("map", "laser", 12.0, x=5.25), False, now=11.0)
    tree.forget(now=11.0)
    assert tree.latest("map", "base_link")[1].position == (5.0, 0.0, 0.0)
