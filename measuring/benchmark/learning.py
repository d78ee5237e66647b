"""The Gymnasium environment under random actions, by processor time on one core."""

import importlib.util
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from unittest import mock

import numpy as np

from viarace.learning.extras import GYM
from viarace.model.state import PERIOD
from viarace.registration import NAME
from viarace.runtime.lab import Lab

_EXACT = {"sim.noise": 0, "sim.heading_noise": 0, "camera.latency": 0, "link.latency": 0}
_MANY = 256


def measure_environments(lab: Lab, seconds: float) -> dict[str, Any]:
    """Each of the single environments drives for `seconds`."""
    if not importlib.util.find_spec("gymnasium"):
        return {"gym": f"not measured: run {GYM}"}
    import gymnasium

    lab, steps, rows = lab.changed(_EXACT, "bench"), max(round(seconds / PERIOD), 1), []
    with _one_core():
        for count, guard in ((1, True), (1, False), (_MANY, False)):
            env: Any = gymnasium.make_vec(NAME, count, lab=lab, guard=guard) if count > 1 else None
            with closing(env or gymnasium.make(NAME, lab=lab, guard=guard)) as env:
                figures = _drive(env, count, steps if count == 1 else steps // 10 + 1)
            rows.append({"environments": count, "guard": guard} | figures)
        installed = importlib.util.find_spec("f1tenth_gym")
        peer = _f1tenth_steps_per_second(steps) if installed else "not measured: it is not installed"
    return {"gym": rows, "f1tenth_gym_steps_per_second": peer}


def _drive(env: Any, count: int, steps: int) -> dict[str, Any]:
    """Resets are part of the time."""
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)
    env.reset(seed=0)
    env.step(actions[0])
    contacts, began = 0, time.process_time()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        contacts += terminated
        if count == 1 and (terminated or truncated):
            env.reset()
    speed = count * steps / (time.process_time() - began)
    return {"steps": count * steps, "steps_per_second": round(speed), "wall_contacts": int(np.sum(contacts))}


def _f1tenth_steps_per_second(steps: int) -> int:
    """Of our length. Its lidar is taken out, and its wall contacts with it."""
    from f1tenth_gym.envs import F110Env
    from f1tenth_gym.envs.base_classes import RaceCar, ScanSimulator2D
    from f1tenth_gym.envs.track import Track

    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    track = Track.from_refline(10 * np.cos(angles), 10 * np.sin(angles), np.ones(40))
    env = F110Env({"map": track, "num_agents": 1})
    scan, count = np.ones(RaceCar.scan_simulator.num_beams), round(steps * PERIOD / env.timestep)
    actions = np.random.default_rng(0).uniform((-0.4, 1), (0.4, 3), (count, 1, 2))
    with (
        mock.patch.object(ScanSimulator2D, "scan", lambda *_: scan),
        mock.patch.object(RaceCar, "update_scan", lambda *_: None),
    ):
        env.reset(options={"poses": np.array([[10, 0, np.pi / 2]])})
        for action in actions[:200]:  # it compiles one model for low speeds and one for the rest
            env.step(action)
        began = time.process_time()
        for action in actions:
            env.step(action)
    return round(steps / (time.process_time() - began))


@contextmanager
def _one_core() -> Iterator[None]:
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
