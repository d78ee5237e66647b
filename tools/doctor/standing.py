"""What can be told from a car that stands still."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from viarace.drivers.receiver import WATCHDOG
from viarace.model.course import Course
from viarace.model.obstacles import Obstacle
from viarace.model.state import PERIOD, Pose
from viarace.runtime.control.battery import LOW
from viarace.runtime.control.supervisor import blind_after
from viarace.runtime.lab import Lab
from viarace.tools.doctor.findings import Finding
from viarace.tools.doctor.listening import Listening

_LEAST_FRAMES = 5
_ENOUGH_FRAMES = 40  # a second: the 1:43 car laps no slower with these than with 100
_JITTER = 0.002  # s: a few millimetres at racing speed
_FAR = 10  # times the track's reach from the origin
_NOISE_ALLOWANCE = 2  # times what the estimator expects
_SLOW_TRIP = 2 * WATCHDOG  # s


def last_pose(listening: Listening, body: str) -> Pose | None:
    """The middle one of the last few, so as not to be an outlier."""
    poses = [Pose(s.x, s.y, s.heading) for s in listening.sightings if s.body == body][-_LEAST_FRAMES:]
    if not poses:
        return None
    return min(poses, key=lambda pose: sum(math.dist(pose, other) for other in poses))


def with_seen_obstacles(lab: Lab, course: Course, listening: Listening) -> Course:
    """Other cars stand about too."""
    radii = lab.camera.obstacles | dict.fromkeys(
        lab.camera.rivals, math.hypot(lab.car.length, lab.car.width) / 2
    )
    poses = {name: last_pose(listening, name) for name in radii}
    return course.adding(
        tuple(Obstacle(x=at.x, y=at.y, radius=radii[name]) for name, at in poses.items() if at)
    )


def check_camera(lab: Lab, course: Course, listening: Listening) -> Iterator[Finding]:
    body = lab.camera.body
    if listening.camera_fault:
        yield Finding("camera", "failed", "it cannot be opened", listening.camera_fault)
        return
    table = np.array([(s.arrived, s.x, s.y, s.heading) for s in listening.sightings if s.body == body])
    if len(table) < _LEAST_FRAMES or (pose := last_pose(listening, body)) is None:
        yield Finding("body", "failed", f"{body!r} is not seen", listening.diagnosis)
        return
    yield Finding("body", "ok", f"{body!r} is seen")
    yield _timing(table[:, 0], listening, lab.car.scale.time)
    yield from _frame(course, pose, listening)
    yield _noise(lab, table[:, 1:])
    yield _place(course, pose)


def check_rivals(rivals: Iterable[str], listening: Listening) -> Iterator[Finding]:
    for body in rivals:
        if last_pose(listening, body) is not None:
            yield Finding("rival", "ok", f"{body!r} is seen")
        elif not listening.camera_fault:
            advice = (
                "no car can avoid it until it is; check its name in camera.rivals, and that it is in view"
            )
            yield Finding("rival", "warning", f"{body!r} is not seen", advice)


def check_link(listening: Listening) -> Finding:
    if listening.link_fault:
        return Finding("link", "failed", "it cannot be opened", listening.link_fault)
    last, trips = (
        listening.statuses[-1],
        [s.round_trip for s in listening.statuses if s.round_trip is not None],
    )
    garbled = f"; {listening.dropped_bytes} bytes were garbled" if listening.dropped_bytes else ""
    if not last.up:
        found = "it went down" if any(status.up for status in listening.statuses) else "it is down"
        advice = listening.link_diagnosis or "check the car's battery, range and cable"
        return Finding("link", "failed", found + garbled, advice)
    if not listening.may_acknowledge:
        found, advice = f"connected; this kind acknowledges no command{garbled}", listening.link_diagnosis
        return Finding("link", "warning" if advice else "ok", found, advice)
    if not trips:
        advice = (
            "switch it on, and check link.url, link.baud and link.format; firmware that never does is usable"
        )
        return Finding("link", "warning", f"the car acknowledges nothing{garbled}", advice)
    usual, worst = float(np.median(trips)), max(trips)
    measured = {"round_trip": usual, "worst_round_trip": worst} | (
        {"battery": last.battery} if last.battery else {}
    )
    battery = f", battery {last.battery:.2f} V" if last.battery else ""
    found = f"round trip {1e3 * usual:.0f} ms, at worst {1e3 * worst:.0f} ms{battery}{garbled}"
    if usual > _SLOW_TRIP or worst - usual > WATCHDOG - PERIOD:
        advice = "move the radios closer and away from Wi-Fi, or raise link.baud"
        return Finding("link", "failed" if usual > _SLOW_TRIP else "warning", found, advice, measured)
    return Finding("link", "ok", found, measured=measured)


def check_battery(least: float | None, listening: Listening) -> Iterator[Finding]:
    if least is None or not any(status.up for status in listening.statuses):
        return
    if not (readings := [status.battery for status in listening.statuses if status.battery is not None]):
        advice = "safety.least_voltage cannot stop the car; have its firmware report the battery"
        yield Finding("battery", "warning", "the link reports no voltage", advice)
        return
    volts = float(np.median(readings))
    found, measured = f"{volts:.2f} V at rest, and the car stops at {least:g} V", {"battery": volts}
    if volts < LOW * least:
        yield Finding(
            "battery", "failed" if volts < least else "warning", found, "charge or change it", measured
        )
    else:
        yield Finding("battery", "ok", found, measured=measured)


def _frame(course: Course, pose: Pose, listening: Listening) -> Iterator[Finding]:
    """Only what looks wrong with the tracker's coordinates."""
    if listening.wrong_axis:
        advice = f"if the car stands on the floor, {listening.wrong_axis}"
        yield Finding("axes", "failed", "another axis than the one that is set seems to be up", advice)
    if (distance := math.hypot(pose.x, pose.y)) > _FAR * np.abs(course.track.centre).max():
        advice = "these look like millimetres or centimetres; set the tracker to send metres"
        yield Finding("units", "failed", f"the car is {distance:.0f} from the origin", advice)
    if listening.camera_doubt:
        yield Finding("frame", "warning", "the poses may not be fixed to the track", listening.camera_doubt)


def _timing(arrivals: np.ndarray, listening: Listening, slowness: float) -> Finding:
    """`slowness` is the car's scale of time."""
    gaps = np.diff(arrivals)
    rate, longest = (
        len(gaps) / max(float(gaps.sum()), 1e-9),
        max(float(gaps.max()), listening.ended - arrivals[-1]),
    )
    # One standard deviation by either measure; the second also shows frames that are late only now and then.
    jitter = float((np.percentile(np.abs(gaps - np.median(gaps)), [68, 95]) / [1, 2]).max())
    found = f"{rate:.0f} frames a second, jitter {1e3 * jitter:.1f} ms, longest gap {1e3 * longest:.0f} ms"
    measured = {
        "rate": rate,
        "jitter": jitter,
        "longest_gap": float(longest),
        "dropped": listening.dropped_frames,
    }
    blind = blind_after(1 / rate, slowness)
    wanted = max(_ENOUGH_FRAMES / max(slowness, 1), 2 / blind)  # so that one lost frame is bridged
    if rate < 0.95 * wanted:
        advice = f"raise the camera's rate to {wanted:.0f} or more, and check that the car is never hidden"
        return Finding("camera", "failed" if rate < 1.5 / blind else "warning", found, advice, measured)
    if longest > blind:
        advice = "the car would brake at each such gap; check for hidden markers, and use a wired network"
    elif jitter > _JITTER * slowness:
        advice = "use a wired network, and close other programs on both computers"
    elif listening.dropped_frames:
        advice = f"{listening.dropped_frames} frames could not be read; send nothing else to camera.url"
    else:
        advice = ""
    return Finding("camera", "warning" if advice else "ok", found, advice, measured)


def _noise(lab: Lab, poses: np.ndarray) -> Finding:
    """From successive differences, whose median neither an outlier nor a slow push disturbs."""
    steps = np.diff(poses, axis=0)
    steps[:, 2] = np.angle(np.exp(1j * steps[:, 2]))
    position, heading = (
        float(np.median(np.abs(part))) / (0.6745 * 2**0.5) for part in (steps[:, :2], steps[:, 2])
    )
    found = f"{1e3 * position:.1f} mm and {heading:.3f} rad"
    expected = lab.estimator.position_noise or 0.001 * lab.car.scale.length
    changes = [
        f"estimator.{key} = {value:.2g}"
        for key, value, usual in (
            ("position_noise", position, expected),
            ("heading_noise", heading, lab.estimator.heading_noise),
        )
        if value > _NOISE_ALLOWANCE * usual
    ]
    advice = (
        f"if the car stood still, improve the tracking, or set {' and '.join(changes)}" if changes else ""
    )
    return Finding(
        "noise", "warning" if changes else "ok", found, advice, {"position": position, "heading": heading}
    )


def _place(course: Course, pose: Pose) -> Finding:
    clearance, measured = course.clearance(pose.x, pose.y), pose._asdict()
    where = f"the car is at ({pose.x:.2f}, {pose.y:.2f})"
    if clearance < 0:
        advice = "put it on the track; if it is, check track.file, and run `viarace calibrate`"
        return Finding("track", "failed", f"{where}, off the track", advice, measured)
    along = course.track.pose_at(course.station(pose.x, pose.y)).heading
    if (turned := abs(math.remainder(pose.heading - along, math.tau))) > math.pi / 3:
        advice = "turn it along the track; if it is, change track.reverse or camera.marker.heading"
        return Finding(
            "track", "failed", f"{where}, turned {turned:.1f} rad from the way of racing", advice, measured
        )
    found = f"{where}, {clearance:.2f} m from the nearest wall"
    if clearance < course.planning_clearance:
        advice = "move it to the middle; if it is there, run `viarace calibrate`"
        return Finding("track", "warning", found, advice, measured)
    return Finding("track", "ok", found, measured=measured)
