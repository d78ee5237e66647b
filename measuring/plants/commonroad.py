"""A race against CommonRoad's drift model, with its own camera and radio."""

import statistics
from collections import deque
from typing import Any

import numpy as np

from viarace.measuring.plants.drift_model import DriftCar, declared
from viarace.measuring.plants.host import Frame, Host
from viarace.measuring.plants.judge import body_clearances, count_contacts, lap_times
from viarace.model.state import PERIOD, Floats
from viarace.runtime.assembly import load_course, load_tables
from viarace.runtime.lab import Lab

_FRAME_TIME = 0.01  # s between the camera's frames; the delays are rounded to it
_SAMPLES = 4  # poses a frame that are judged


def race_commonroad(lab: Lab, seconds: float) -> dict[str, Any]:
    """The plant is made from the lab's simulated car. The controller is told only `declared`."""
    told = lab.changed({"car": declared(lab.car)}, "the plant's data sheet")
    tables = load_tables(told, load_course(told))
    host, track = Host(told, tables), tables.course.track
    car = DriftCar(lab.sim.true_car(lab.car), lab.sim, *(lab.sim.start or track.pose_at(0.0)))
    poses = _drive(lab, car, host, seconds)
    clearances = body_clearances(track, lab.car.length, lab.car.width, poses)
    laps = lap_times(track, np.arange(len(poses))[::_SAMPLES] * _FRAME_TIME / _SAMPLES, poses[::_SAMPLES])
    return {
        "laps": len(laps),
        "mean_lap": statistics.fmean(laps[1:]) if laps[1:] else None,
        "wall_contacts": count_contacts(clearances),
        "least_clearance": float(clearances.min()),
        "spun_after": host.time if car.spun else None,
        **host.summary(),
    }


def _drive(lab: Lab, car: DriftCar, host: Host, seconds: float) -> Floats:
    """(n, 3): the true poses, evenly spaced in time. Walls do not stop the car; a spin ends the race."""
    sim, random = lab.sim, np.random.default_rng(lab.sim.seed)
    poses = [car.drive(0, 0, np.zeros(1))]
    camera_delay = lab.camera.latency if sim.camera_latency is None else sim.camera_latency
    link_delay = lab.link.latency if sim.link_latency is None else sim.link_latency
    noise = np.array(sim.pose_noise())
    camera: deque[Frame] = deque()
    radio = deque([(0, 0)] * round(link_delay / _FRAME_TIME))
    for frame in range(round(seconds / _FRAME_TIME)):
        x, y, heading = poses[-1][-1] + noise * random.standard_normal(3)
        arrival = (frame + round(camera_delay / _FRAME_TIME)) * _FRAME_TIME
        camera.append((x, y, (heading + np.pi) % (2 * np.pi) - np.pi, arrival))
        if frame % round(PERIOD / _FRAME_TIME) == 0:
            arrived = sum(each[-1] < host.time + _FRAME_TIME / 2 for each in camera)
            command = host.step([camera.popleft() for _ in range(arrived)], arm=frame == 0)
        radio.append(command)
        poses.append(car.drive(*radio.popleft(), np.arange(1, _SAMPLES + 1) * _FRAME_TIME / _SAMPLES))
        if car.spun:
            break
    return np.concatenate(poses)
