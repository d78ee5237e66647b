"""A fit as JSON, and in words."""

import math
from pathlib import Path
from typing import Any

from viarace.tools.cli import terminal
from viarace.tools.cli.sections import show_settings
from viarace.tools.identification.identify import Identified
from viarace.tools.identification.windows import HORIZON

Row = dict[str, Any]


def summarise(result: Identified) -> dict[str, Any]:
    values = _values(result)
    return {
        "settings": result.settings,
        "values": values,
        "undetermined": [name for name, row in values.items() if not row["determined"]],
        "held_out": {"horizon": HORIZON, "before": result.before._asdict(), "after": result.after._asdict()},
        "seconds": {
            "fitted": result.fit.seconds,
            "held_out": result.held_out_seconds,
            "disturbed": result.fit.disturbed_seconds,
        },
    }


def show(result: Identified, file: Path, written: str | None) -> None:
    """`written` is the difference that the fit has made to `file`, if it was put there."""
    fit = result.fit
    terminal.show_facts(
        f"Fitted to {fit.seconds:.0f} s of driving; "
        f"{fit.disturbed_seconds:.0f} s more were disturbed, and left out",
        [(name, _in_words(row, fit.unreached.get(name))) for name, row in _values(result).items()],
    )
    terminal.show_facts(
        f"\nMedian error after {HORIZON:.2f} s, on {result.held_out_seconds:.0f} s that were held out",
        [("before", str(result.before)), ("after", str(result.after))],
    )
    remark = "Forces and inertia hold for this mass, which poses cannot tell."
    if written is None:
        show_settings(result.settings, remark)
    else:
        outcome = f"Wrote {file}. {remark}\n{written}" if written else f"{file} has these values already."
        print(terminal.printable(f"\n{outcome}".expandtabs()))


def _values(result: Identified) -> dict[str, Row]:
    family, fit = result.family, result.fit
    values, rows = family.values(fit.moves), {}
    for index, unknown in enumerate(family.unknowns):
        value, spread = values[unknown.name], float(fit.spreads[index]) * unknown.doubt
        row = {
            "prior": unknown.prior + 0.0,
            "value": value + 0.0,
            "uncertainty": spread * value if family.relative[index] else spread,
            "determined": bool(fit.determined[index]),
            "unit": unknown.unit,
        }
        if unknown.name == "steer_slew":
            rows["steer_rate"] = _as_rate(row, family.prior.car.lock)
        else:
            rows[unknown.name] = row
    return rows


def _as_rate(slew: Row, lock: float) -> Row:
    """From the time to full lock. No limit is infinite, which JSON shows as null."""
    prior, rate = (lock / slew[key] if slew[key] > 1e-9 else math.inf for key in ("prior", "value"))
    return slew | {
        "prior": prior,
        "value": rate,
        "uncertainty": slew["uncertainty"] * rate**2 / lock,
        "unit": "rad/s",
    }


def _in_words(row: Row, most_force: float | None) -> str:
    def amount(key: str) -> str:
        return "no limit" if math.isinf(row[key]) else f"{row[key]:.4g} {row['unit']}".rstrip()

    if most_force is not None:
        outcome = "stays at" if row["value"] == row["prior"] else f"was {amount('prior')}, and becomes"
        return f"not determined, as the tyres gave only about {most_force:.3g} N; {outcome} {amount('value')}"
    if not row["determined"]:
        return f"not determined; stays at {amount('prior')}"
    if row["value"] == row["prior"]:
        return f"none found; stays at {amount('prior')}"
    return (
        f"{row['value']:.4g} +- {row['uncertainty']:.2g} {row['unit']}".rstrip() + f", was {amount('prior')}"
    )
