"""A policy that needs no training, and what the tests of learning share."""

import numpy as np

LAGS = ("car.steer_rate=5", "car.steer_lag=0.03", "car.motor_lag=0.04")
LATE = (*LAGS, "sim.noise=1", "camera.latency=0.02", "link.latency=0.02", "safety.margin=0.015")


def careful(seen):
    """Steers for the lane's middle 0.35 m ahead, at about 1.2 m/s."""
    return np.clip([-0.4 - 3 * (seen[0] + 0.4), 1.8 * seen[23]], -1, 1)


def drive(env, policy, steps, seed=0):
    """What `reset` and then each step returned, until the episode ends. `policy` may be an action."""
    seen, info = env.reset(seed=seed)
    results = [(seen, 0.0, False, False, info)]
    while len(results) <= steps and not any(results[-1][2:4]):
        results.append(env.step(policy(results[-1][0]) if callable(policy) else policy))
    return results


def column(results, key):
    return np.array([info[key] for *_, info in results])
