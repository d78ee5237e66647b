"""SAC learns to lap the ORCA track with a servo, and races on the way. It needs `pip install stable-baselines3`."""

import argparse

import torch
from stable_baselines3 import SAC
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.vec_env import VecEnvWrapper

import viarace
from viarace.learning import PolicyDriver, sb3_vec_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=180_000, help="of 20 ms in all; the default is an hour")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--unguarded", action="store_true")
options = parser.parse_args()


class Held(VecEnvWrapper):
    """Holds each action for two steps, which makes its effect easier to tell from noise."""

    steps = contacts = 0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        rewards = 0
        for _ in range(2):
            seen, reward, ended, infos = self.venv.step_wait()
            rewards, self.steps = rewards + reward, self.steps + len(infos)
            self.contacts += sum(info["wall_contact"] for info in infos)
            if ended.any():
                break
        return seen, rewards, ended, infos


def race(*_):
    lap = viarace.race(lab, seconds=35, driver=driver).summary["mean_lap"]
    print(f"{envs.steps} steps, {envs.contacts} wall contacts, mean flying lap {lap} s", flush=True)
    return True


torch.distributions.Distribution.set_default_validate_args(False)  # for speed
torch.set_num_threads(1)  # the network is small, and the cars need the cores
servo = {"steer_rate": 5, "steer_lag": 0.03, "motor_lag": 0.04}
lab = viarace.load_lab(settings={"track.file": "orca", "car": servo, "telemetry.url": ""})
envs = Held(sb3_vec_env(20, lab=lab, guard=not options.unguarded, max_episode_steps=1000))
tuning = {"gamma": 0.975, "n_steps": 3, "tau": 0.02, "ent_coef": 0.015, "gradient_steps": 4}
tuning |= {"learning_starts": 1000, "device": "cpu"}
tuning |= {"policy_kwargs": {"net_arch": [128, 128], "optimizer_kwargs": {"fused": True}}}
sac = SAC("MlpPolicy", envs, lambda left: 2e-3 * max(left, 0.05), seed=options.seed, **tuning)
driver = PolicyDriver(viarace.load_course(lab), lambda seen: sac.predict(seen, deterministic=True)[0])
sac.learn(options.steps // 2, EveryNTimesteps(15_000, ConvertCallback(race))).policy.save("policy.pt")
