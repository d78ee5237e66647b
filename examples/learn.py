"""PPO learns to lap the ORCA track with a servo, and then races. It needs `pip install stable-baselines3`.

python examples/learn.py [--steps 1000000] [--seed 0] [--unguarded]
"""

import argparse

import torch
from stable_baselines3 import PPO

import viarace
from viarace.learning import PolicyDriver, sb3_vec_env

parser = argparse.ArgumentParser()
parser.add_argument("--steps", type=int, default=1_000_000, help="of 20 ms, over all cars")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--unguarded", action="store_true")
options = parser.parse_args()

torch.set_num_threads(1)  # the network is small, and the cars need the cores
servo = {"steer_rate": 5, "steer_lag": 0.03, "motor_lag": 0.04}
lab = viarace.load_lab(settings={"track.file": "orca", "car": servo, "telemetry.url": ""})
envs = sb3_vec_env(32, lab=lab, guard=not options.unguarded)
tuning = {"n_steps": 64, "batch_size": 256, "n_epochs": 8, "gamma": 0.985, "gae_lambda": 0.92}
tuning |= {"learning_rate": lambda left: 1e-3 * max(left, 0.03), "policy_kwargs": {"log_std_init": -0.7}}
ppo = PPO("MlpPolicy", envs, seed=options.seed, device="cpu", **tuning)
driver = PolicyDriver(viarace.load_course(lab), lambda seen: ppo.predict(seen, deterministic=True)[0])
counts = {"wall_contact": 0, "overruled": 0}


def watch(names, _):
    """Counts each step, and races the policy six times along the way."""
    for key in counts:
        counts[key] += int(sum(info[key] for info in names["infos"]))
    if ppo.num_timesteps % (options.steps // 6) < envs.num_envs:
        summary = viarace.race(lab, seconds=27, driver=driver).summary
        print(ppo.num_timesteps, "steps:", counts, "lap:", summary["mean_lap"], flush=True)
    return True


ppo.learn(options.steps, watch).save("policy.zip")
