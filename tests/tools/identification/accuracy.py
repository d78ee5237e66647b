"""Measures `viarace identify` on simulated cars: python -m tests.tools.identification.accuracy FOLDER SEED...

Recordings that are in FOLDER already are used again.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

import numpy as np
import tomli_w

from viarace.model.car import Car
from viarace.runtime.lab import load_lab
from viarace.runtime.race import simulate
from viarace.tools.commands.app import run

OFF = 0.2
RECORDED, RACED = 60, 60  # s


def rough_lab(seed):
    """The default model, for a noisy car of which every fitted value is drawn afresh."""
    random, usual = np.random.default_rng(seed), Car().model_dump()

    def drawn(values, keys):
        return {key: values[key] * random.uniform(1 - OFF, 1 + OFF) for key in keys}

    car = drawn(usual, ("inertia", "cm1", "cm2", "cr0", "cr2"))
    car |= {axle: drawn(usual[axle], "bcd") for axle in ("front", "rear")}
    truth = {"link_latency": random.uniform(0.005, 0.035), "steer_offset": random.uniform(-0.02, 0.02)}
    return {
        "camera": {"latency": 0.02},
        "link": {"latency": 0.02},
        "safety": {"margin": 0.015},
        "telemetry": {"url": ""},
        "sim": {"noise": 1, "seed": seed, "camera_latency": 0.02, "car": car, **truth},
    }


def errors(sim, values):
    """Shares of the true value, and seconds for the delay."""
    car = sim["car"]
    true = {f"{axle}.stiffness": np.prod(list(car[axle].values())) for axle in ("front", "rear")}
    true |= {key: car[key] for key in ("cm1", "cm2", "cr0")}
    shares = {name: values[name]["value"] / value - 1 for name, value in true.items()}
    return shares | {"delay": values["delay"]["value"] - sim["camera_latency"] - sim["link_latency"]}


def measure(folder, seed):
    table, file = rough_lab(seed), folder / f"{seed}.toml"
    file.write_text(tomli_w.dumps(table))
    sim, gentle, race = table["sim"], folder / f"{seed}-routine.mcap", folder / f"{seed}-race.mcap"
    if not gentle.exists():
        _viarace("identify", "--collect", gentle, "--seconds", RECORDED, "--lab", file)
    if not race.exists():
        _viarace("race", "--record", race, "--seconds", RECORDED, "--lab", file)

    def laps(settings):
        return simulate(load_lab(file).changed(settings, "identify"), RACED)

    link = {"latency": sim["link_latency"], "steer_trim": -sim["steer_offset"]}
    best = laps({"car": sim["car"], "link": link})
    yield f"{seed:4} true values  lap {best['mean_lap']:.3f} s, {best['violations']} violations"
    for name, recording in (("routine", gentle), ("race", race)):
        fit = _viarace("identify", recording)
        off, raced = errors(sim, fit["values"]), laps(fit["settings"])
        shares = ", ".join(f"{key} {share:+.1%}" for key, share in off.items() if key != "delay")
        yield (
            f"{seed:4} {name:12} lap {raced['mean_lap'] / best['mean_lap'] - 1:+.1%}, "
            f"{raced['violations']} violations; {shares}, delay {1e3 * off['delay']:+.1f} ms"
        )


def _viarace(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        run([*map(str, arguments), "--json"])
    if not out.getvalue():
        sys.exit(err.getvalue())
    return json.loads(out.getvalue())


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for each in sys.argv[2:]:
        for line in measure(Path(sys.argv[1]), int(each)):
            print(line, flush=True)
