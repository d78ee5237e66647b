"""Every kind of fault, the strengths that it may have, and what a campaign draws for it."""

from typing import NamedTuple

Span = tuple[float, float]


class Strength(NamedTuple):
    meaning: str
    default: float
    allowed: Span
    drawn: Span


class Kind(NamedTuple):
    part: str  # camera, link, computer, traffic, a sensor or car; the car's faults need the simulator
    durations: Span = (0.0, 0.0)  # s, as drawn
    strength: Strength | None = None


def _share(drawn: Span) -> Strength:
    return Strength("a share", 0.1, (0.0, 1.0), drawn)


def _seconds(default: float, drawn: Span) -> Strength:
    return Strength("seconds", default, (0.0, 1.0), drawn)


KINDS = {
    "frame_loss": Kind("camera", (0.5, 2.0), _share((0.02, 0.6))),
    "blackout": Kind("camera", (0.02, 1.0)),
    "frozen_pose": Kind("camera", (0.05, 1.0)),
    "outliers": Kind("camera", (0.0, 1.0), Strength("car lengths", 2.0, (0.0, 1e6), (0.05, 10.0))),
    "flipped_heading": Kind("camera", (0.0, 1.0)),
    "nan_pose": Kind("camera", (0.0, 0.5)),
    "delay_spike": Kind("camera", (0.1, 1.0), _seconds(0.04, (0.01, 0.2))),
    "jitter": Kind("camera", (0.5, 2.0), _seconds(0.004, (0.001, 0.015))),
    "reordered_frames": Kind("camera", (0.1, 1.0)),
    "clock_jump": Kind("camera", (0.0, 0.5), Strength("seconds", -3600.0, (-1e6, 1e6), (-2.0, 2.0))),
    "other_body": Kind("camera", (0.02, 1.0), Strength("car lengths", 5.0, (-1e3, 1e3), (2.0, 15.0))),
    "command_loss": Kind("link", (0.5, 2.0), _share((0.02, 0.5))),
    "reply_loss": Kind("link", (0.2, 1.5), _share((0.1, 1.0))),
    "corrupt_bytes": Kind("link", (0.5, 2.0), _share((0.005, 0.1))),
    "late_commands": Kind("link", (0.1, 1.0), _seconds(0.02, (0.01, 0.06))),
    "link_stall": Kind("link", (0.03, 0.6)),
    "disconnection": Kind("link", (0.1, 1.0)),
    "failed_solve": Kind("computer", (0.0, 0.5)),
    "nan_solve": Kind("computer", (0.0, 0.5)),
    "slow_stage": Kind("computer", (0.1, 1.0), _seconds(0.03, (0.005, 0.06))),
    "pause": Kind("computer", (0.03, 0.6)),
    "exception": Kind("computer"),
    "interrupt": Kind("computer"),
    "slippery_patch": Kind("car", (0.1, 0.6), Strength("a share of the grip", 0.85, (0.0, 1.0), (0.5, 0.98))),
    "fading_battery": Kind("car", (0.5, 2.0), Strength("a share of the force", 0.7, (0.0, 1.0), (0.5, 0.95))),
    "steering_offset": Kind("car", (0.5, 2.0), Strength("radians", 0.03, (-0.5, 0.5), (-0.08, 0.08))),
    "push": Kind("car", strength=Strength("m/s for the 1:43 car", 0.3, (-5.0, 5.0), (-1.0, 1.0))),
    "carried": Kind("car", (0.5, 1.5)),
}
ALONE = tuple(KINDS)  # those that a campaign draws, which need no second car
KINDS["busy"] = Kind("computer", strength=_seconds(0.08, (0.0, 0.0)))
KINDS["battery_sag"] = Kind("car", strength=Strength("a share of the voltage", 0.8, (0.0, 1.0), (0.0, 0.0)))
KINDS |= dict.fromkeys(("swapped_names", "hidden_rival"), Kind("traffic"))
KINDS |= {
    "map_jump": Kind("camera", strength=Strength("car lengths", 0.5, (-1e3, 1e3), (-0.5, 0.5))),
    "frozen_imu": Kind("imu"),
    "frozen_odometry": Kind("odometry"),
}
ENDING = ("exception", "interrupt")  # after these the run must end, not go on
