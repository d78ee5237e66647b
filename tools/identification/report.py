"""A fit as lab.toml settings, as JSON, and in words."""

from typing import Any

from runtime.lab import Lab, Table, merged
from tools.cli import terminal
from tools.cli.sections import show_settings
from tools.identification.fit import Fit
from tools.identification.unknowns import NAMES, UNKNOWNS, Family


def summarise(lab: Lab, family: Family, fit: Fit) -> dict[str, Any]:
    values = family.values(fit.moves).tolist()
    rows = zip(
        UNKNOWNS, family.prior.tolist(), values, fit.spreads.tolist(), fit.determined.tolist(), strict=True
    )
    return {
        "settings": _settings(lab, family, fit),
        "values": {
            unknown.name: {
                "prior": prior,
                "value": value,
                "uncertainty": spread * value if unknown.relative else spread,
                "determined": determined,
            }
            for unknown, prior, value, spread, determined in rows
        },
        "undetermined": [name for name, known in zip(NAMES, fit.determined, strict=True) if not known],
        "held_out": {"horizon": fit.horizon, "before": fit.before._asdict(), "after": fit.after._asdict()},
        "seconds": {
            "fitted": fit.fitted_seconds,
            "held_out": fit.held_out_seconds,
            "disturbed": fit.disturbed_seconds,
        },
    }


def show(summary: dict[str, Any]) -> None:
    seconds, held_out = summary["seconds"], summary["held_out"]
    facts = [(unknown.name, _in_words(summary["values"][unknown.name], unknown.unit)) for unknown in UNKNOWNS]
    title = "Fitted to {fitted:.0f} s of driving; {disturbed:.0f} s more were disturbed, and left out"
    terminal.show_facts(title.format(**seconds), facts)
    terminal.show_facts(
        f"\nMedian error after {held_out['horizon']:.2f} s, on {seconds['held_out']:.0f} s that were held out",
        [
            (when, f"{1e3 * held_out[when]['position']:.1f} mm, {held_out[when]['heading']:.3f} rad")
            for when in ("before", "after")
        ],
    )
    show_settings(summary["settings"], "Forces and inertia hold for this mass, which poses cannot tell.")


def _in_words(row: dict[str, Any], unit: str) -> str:
    if not row["determined"]:
        return f"not determined; stays at {row['prior']:.4g} {unit}"
    return f"{row['value']:.4g} +- {row['uncertainty']:.2g} {unit}".rstrip() + f", was {row['prior'] + 0:.4g}"


def _settings(lab: Lab, family: Family, fit: Fit) -> Table:
    """Only the sum of the two latencies shows in poses, so the camera's is kept if it can be."""
    physics, (offset, delay) = family.physics(fit.moves), family.values(fit.moves)[-2:].tolist()
    car = lab.car.model_dump(mode="json", exclude_none=True)
    for key in car.keys() & NAMES:
        car[key] = getattr(physics, key)
    for axle in ("front", "rear"):
        car[axle] = {key: getattr(physics, f"{axle}_{key}") for key in "bcde"}
    camera = min(lab.camera.latency, max(delay, 0.0))
    delays = {"camera.latency": round(camera, 4), "link.latency": round(max(delay - camera, 0.0), 4)}
    return merged({"car": _rounded(car)}, delays | {"link.steer_trim": round(-offset, 4) + 0.0})


def _rounded(table: Table) -> Table:
    return {
        key: _rounded(v) if isinstance(v, dict) else float(f"{v:.5g}") if isinstance(v, float) else v
        for key, v in table.items()
    }
