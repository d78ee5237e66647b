"""A race in words: a line for each event that the user should hear of, and the summary."""

from typing import Any

from viarace.drivers.interfaces import Camera
from viarace.runtime.control.gate import Phase
from viarace.runtime.io.offloop import OffLoop
from viarace.runtime.scoring.record import COUNTED_IN_TRAFFIC, Event, Record, headline
from viarace.tools.cli import terminal
from viarace.tools.cli.results import HEADINGS, result_rows

_STYLES = {
    "lap": "green",
    "emergency_stop": "red",
    "wall_contact": "red",
    "car_contact": "red",
    "retirement": "red",
    "overtake": "green",
    "camera": "yellow",
    "delay": "yellow",
    "notice": "yellow",
    "kernel": "cyan",
}
_WARN_UNSEEN = 2.0  # s without a first pose


class Commentary:
    """An observer for the loop. It prints from a thread, since a terminal can block."""

    def __init__(self, camera: Camera) -> None:
        self._camera, self._warned = camera, False
        self._lines = OffLoop("the commentary", _print)

    def __call__(self, record: Record) -> None:
        time, decision = record.inputs.time, record.decision
        for event in record.events:
            if event.kind in _STYLES or (event.kind == "phase" and _is_worth_printing(record)):
                self._lines((record.car, event))
        if decision.belief is None and time > _WARN_UNSEEN and not self._warned:
            self._lines((record.car, Event(time, "delay", self._camera.diagnosis())))
            self._warned = True

    def close(self) -> None:
        self._lines.close()


def _is_worth_printing(record: Record) -> bool:
    """Of a change of phase. An emergency stop has its own event, and the wait for the first pose is normal."""
    phase = record.decision.phase
    return phase not in (Phase.BRAKING, Phase.OFF) and (
        phase is not Phase.WAITING or record.decision.belief is not None
    )


def _print(events: list[tuple[str, Event]]) -> None:
    for car, event in events:
        text = headline(event.kind, event.text)
        hint = "; Enter arms the car, the space bar stops it" if text == Phase.DISARMED else ""
        terminal.say(
            f"{event.time:7.2f} s  {f'{car}: ' if car else ''}{text}{hint}", _STYLES.get(event.kind, "dim")
        )


def show_summary(title: str, summary: dict[str, Any]) -> None:
    if "cars" in summary:
        for name, own in summary["cars"].items():
            show_summary(f"{title}: {name}", own)
        terminal.show_facts(
            "All cars", [(key.replace("_", " "), str(summary[key])) for key in COUNTED_IN_TRAFFIC]
        )
        if "results" in summary:
            terminal.show_table("Results", HEADINGS, result_rows(summary["results"]))
        return
    laps, mean = summary["laps"], summary["mean_lap"]
    facts = [("laps", f"{len(laps)}, the best in {min(laps):.3f} s" if laps else "none")]
    facts += [("mean flying lap", f"{mean:.3f} s")] if mean else []
    facts += [(key.replace("_", " "), str(summary[key])) for key in COUNTED_IN_TRAFFIC if key in summary]
    counted = ("steps", "violations", "wall_contacts", "fallbacks", "emergency_stops", "overruns")
    facts += [(name.replace("_", " "), str(summary[name])) for name in counted]
    facts += [("overruled by the guard", f"{summary['overruled']} steps")] if summary["overruled"] else []
    facts += [("steering travel", f"{summary['steering_travel']:.2f} rad/s")]
    spells = {"crawling": summary["crawl_seconds"], "on the racing line": summary["line_seconds"]}
    facts += [(name, f"{seconds:.1f} s") for name, seconds in spells.items() if seconds]
    for stage, name in (("planner", "planner"), ("mpc", "MPC"), ("step", "whole step")):
        facts.append(
            (
                name,
                "median {median:.2f} ms, p99 {p99:.2f} ms, worst {max:.2f} ms".format(
                    **summary[f"{stage}_ms"]
                ),
            )
        )
    if condition := summary["condition"]:
        front, rear = (condition["grip"] * (1 + side * condition.get("balance", 0.0)) for side in (1, -1))
        learnt = (
            f"front grip {front:.0%}, rear grip {rear:.0%}, "
            + "motor {motor:.0%}, steering offset {steer_offset:z.3f} rad"
        )
        facts.append(("the car, estimated", learnt.format(**condition)))
    terminal.show_facts(title, facts + [("notice", text) for text in summary["notices"]])
