"""Results for the terminal."""

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from viarace.tools.cli import terminal
from viarace.tools.drills.verdict import Result

_STYLES = {"passed": "green", "failed": "bold red", "skipped": "yellow"}
_LIMITS = {"longest_blackout": "{:.3f} s", "greatest_delay": "{:.3f} s", "least_grip": "{:.0%} of the usual"}


def show_drills(results: Sequence[Result]) -> None:
    table = _table("drill", "result", "check", "expected", "measured")
    for result in results:
        lead = [_text(result.drill.name), _text(result.status, _STYLES[result.status])]
        if result.skipped:
            table.add_row(*lead, _text(result.skipped, "dim"))
        for what, *values, passed in result.checks:
            table.add_row(
                *lead, *(_text(each, "" if passed else _STYLES["failed"]) for each in (what, *values))
            )
            lead = [Text(), Text()]
    terminal.out.print(table)


def show_campaign(totals: dict[str, Any]) -> None:
    table = _table("fault", "survived alone", "survived in all", "touched a wall", "trapped")
    for kind, row in totals["survival"].items():
        shares = _share(row["survived_alone"], row["alone"]), _share(row["survived"], row["runs"])
        table.add_row(kind, *shares, str(row["with_contact"]), str(row["trapped"]))
    terminal.out.print(table)
    envelope = [
        (name.replace("_", " "), _limit(form, totals["envelope"][name])) for name, form in _LIMITS.items()
    ]
    terminal.show_facts("Free of contact, with that fault alone", envelope)

    again, worst = totals["racing_again"], (totals["throttle_off_ms"], totals["throttle_off_ms_with_stalls"])
    facts = {
        "crashed or hung": str(totals["crashed_or_hung"]),
        "wild commands": str(totals["wild_commands"]),
        "exits without a stop frame": str(totals["without_stop_frame"]),
        "throttle off": "within {:.0f} ms; {:.0f} ms if the computer stalls too".format(
            *(ms or 0 for ms in worst)
        ),
        "touched a wall": _share(totals["with_contact"], totals["runs"]),
        "  from a harmless fault": _share(totals["harmless_with_contact"], totals["harmless_runs"]),
        "racing again in time": _share(again, totals["to_recover"]),
        "  where the car could drive": _share(again, totals["to_recover"] - totals["trapped"]),
    }
    terminal.out.print()
    terminal.show_facts(f"In {totals['runs']} runs", facts.items())


def _limit(form: str, side: dict[str, Any]) -> str:
    free, contact = side["free_of_contact"], side["first_contact"]
    found = "not known" if free is None else f"{form.format(free)}, from {side['runs']} runs"
    return found + ("; no run touched" if contact is None else f"; first contact at {form.format(contact)}")


def _share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})" if whole else "no runs"


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def _text(text: str, style: str = "") -> Text:
    return Text(terminal.printable(text), style)
