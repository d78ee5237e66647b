"""PPO learns to lap the ORCA track with a servo, and races on the way. It needs `pip install stable-baselines3`."""

import argparse

import torch
from stable_baselines3 import PPO

import viarace
from viarace.learning import PolicyDriver, sb3_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_500_000, help="of 20 ms in all; 180000 are an hour")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--unguarded", action="store_true")
options, contacts = parser.parse_args(), 0


def watch(rollout, _):
    global contacts
    contacts += sum(info["wall_contact"] for info in rollout["infos"])
    rollout["rewards"][:] = (rollout["rewards"] - 0.4) / 5  # values near 0 are learned sooner
    if (done := ppo.num_timesteps) % (options.steps // 10) < envs.num_envs:
        lap = viarace.race(lab, seconds=45, driver=driver).summary["mean_lap"]
        print(f"{done} steps, {contacts} wall contacts, mean flying lap {lap} s", flush=True)
    return True


torch.set_num_threads(1)  # the network is small, and the cars need the cores
servo = {"steer_rate": 5, "steer_lag": 0.03, "motor_lag": 0.04}
lab = viarace.load_lab(settings={"track.file": "orca", "car": servo, "telemetry.url": ""})
# With rewards round 0, a contact must cost what the rest of the episode would have earned.
prices = {"contact_price": 46, "correction_price": 0.08}
envs = sb3_vec_env(32, lab=lab, guard=not options.unguarded, max_episode_steps=1000, **prices)
# Noise that lasts four steps finds a fair lap in an hour of driving. White noise finds a better one later.
short = options.steps < 500_000
tuning = {"n_steps": 64, "batch_size": 256, "gamma": 0.985, "use_sde": True, "sde_sample_freq": 4}
tuning = tuning if short else {"n_steps": 128, "batch_size": 512, "gamma": 0.99, "ent_coef": 0.01}
network = {"net_arch": [128, 128], "log_std_init": -2.2 if short else -0.5}
tuning |= {"n_epochs": 8, "policy_kwargs": network, "device": "cpu", "seed": options.seed}
ppo = PPO("MlpPolicy", envs, lambda left: 8e-4 * max(left, 0.03), **tuning)
ppo.policy.action_net.bias.data[0] = 0.5  # it begins at three quarters of full throttle
driver = PolicyDriver(viarace.load_course(lab), lambda seen: ppo.predict(seen, deterministic=True)[0])
ppo.learn(options.steps, watch).policy.save("policy.pt")
