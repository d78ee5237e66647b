"""lab.toml: every package's settings, assembled, overridden by --set, and checked."""

import json
import os.path
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.drivers.sim.settings import SimSettings
from viarace.kernels.settings import KernelSettings
from viarace.model.car import Car
from viarace.model.readers import BUILT_IN_TRACKS, TrackSettings
from viarace.model.support.errors import InputError
from viarace.model.support.settings import Section
from viarace.model.support.text import read_toml
from viarace.planners.line.settings import LineSettings
from viarace.planners.settings import PlannerSettings
from viarace.runtime.config.entries import check_devices, check_entries, label
from viarace.runtime.config.plausibility import check_least_voltage, check_units
from viarace.runtime.config.sections import EstimatorSettings, SafetySettings, TelemetrySettings
from viarace.runtime.config.validation import explain, explain_one

Table = dict[str, Any]

DEFAULT_FILE = Path("lab.toml")


class Lab(Section):
    track: TrackSettings = TrackSettings()
    car: Car = Car()
    kernel: KernelSettings = KernelSettings()
    planner: PlannerSettings = PlannerSettings()
    line: LineSettings = LineSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    safety: SafetySettings = SafetySettings()
    camera: CameraSettings = CameraSettings()
    link: LinkSettings = LinkSettings()
    telemetry: TelemetrySettings = TelemetrySettings()
    sim: SimSettings = SimSettings()
    cars: tuple[Table, ...] = ()  # each has a name, and keys that override those above

    @model_validator(mode="after")
    def _check_the_cars(self) -> Self:
        check_units(self.car, "car")
        try:
            true_car = self.sim.true_car(self.car)
        except ValidationError as error:
            raise ValueError(explain_one(Car, error.errors()[0], ("sim", "car"))) from None
        check_units(true_car, "sim.car")
        check_least_voltage(self.safety.least_voltage, self.link)
        check_entries(self.cars)
        check_devices({where: (lab.camera, lab.link) for where, lab in self._entries().items()})
        scripted = [script.body for script in self.sim.rivals]
        for number, body in enumerate(scripted, 1):
            if body not in self.camera.rivals or body in scripted[: number - 1]:
                raise ValueError(
                    f"sim.rivals[{number}]: {body!r} must be in camera.rivals, and have one script"
                )
        return self

    def _entries(self) -> dict[str, "Lab"]:
        """Each of [[cars]] by itself, under its label."""
        labs = {}
        for number, entry in enumerate(self.cars, 1):
            where, keys = label(number, entry["name"]), merged({"camera": {"body": entry["name"]}}, entry)
            del keys["name"]
            table: Table = self.table() | {"cars": ()}
            if _car_keys(keys).get("preset", self.car.preset) != self.car.preset:
                table |= {"car": {}, "sim": table["sim"] | {"car": {}}}  # they describe another kind of car
            try:
                labs[where] = Lab(**merged(table, keys))
            except ValidationError as error:
                raise ValueError(f"{where}: {explain(Lab, error)}") from None
        return labs

    def by_car(self) -> dict[str, "Lab"]:
        """Each car's own settings, in which the others are rivals. Without [[cars]], the name is empty."""
        labs, result = self._entries().values(), {}
        for entry, lab in zip(self.cars, labs, strict=True):
            others = {each.camera.body: each.camera.marker for each in labs if each is not lab}
            camera = {"rivals": (*others, *lab.camera.rivals), "markers": lab.camera.markers | others}
            result[entry["name"]] = lab.model_copy(update={"camera": lab.camera.model_copy(update=camera)})
        return result or {"": self}

    @property
    def first(self) -> "Lab":
        """The settings of the car that starts ahead. Its camera delivers every body."""
        return next(iter(self.by_car().values()))

    def alone(self, name: str | None) -> "Lab":
        """For a tool that moves one car: the first, or the one with this name. Real others still stand about."""
        labs = self.by_car()
        if name is not None and name not in labs:
            known = f"the cars are {', '.join(labs)}" if self.cars else "the settings have no [[cars]]"
            raise InputError(f"--car {name}: {known}")
        lab = self.first if name is None else labs[name]
        return (
            lab.changed({"camera.rivals": self.camera.rivals}, "--car")
            if self.cars and lab.simulated
            else lab
        )

    @property
    def simulated(self) -> bool:
        return self.first.link.scheme == "sim"

    def in_simulation(self) -> "Lab":
        """The same lab on the simulated bench, which needs no steering trim and has a battery of its own."""
        labs = self.by_car().values()
        cars = [merged(entry, own._simulated_car()) for entry, own in zip(self.cars, labs, strict=False)]
        return self.changed({"camera.url": "sim://", "cars": cars} | self._simulated_car(), "simulation")

    def _simulated_car(self) -> Table:
        link = {"url": "sim://", "format": "ackermann" if self.link.takes_speed else "viarace"}
        if self.simulated:
            return {"link": link}
        battery = {"safety.least_voltage": None} if self.safety.least_voltage else {}
        return {"link": link | {"steer_trim": 0.0, "steer_sign": 1}} | battery

    def table(self) -> Table:
        """Every setting as plain values, from which `make_lab` gives this lab back."""
        return self.model_dump(mode="json", exclude_none=True, exclude=None if self.cars else {"cars"})

    def changed(self, changes: Table, source: str) -> "Lab":
        """With `changes` on top: a nested table, whose keys may also be dotted."""
        table = self.table()
        if "preset" in _car_keys(
            merged({}, changes)
        ):  # values that came from the old preset must not override it
            table["car"] = differences(table["car"], Car(preset=self.car.preset).model_dump(mode="json"))
        return make_lab(merged(table, changes), source)


def differences(table: Table, usual: Table) -> Table:
    """The entries of a nested `table` that `usual` does not have."""
    result: Table = {}
    for key, value in table.items():
        if isinstance(value, dict) and isinstance(usual.get(key), dict):
            result |= {key: inner} if (inner := differences(value, usual[key])) else {}
        elif value != usual.get(key):
            result[key] = value
    return result


def _car_keys(table: Table) -> Table:
    return table["car"] if isinstance(table.get("car"), dict) else {}


def load_lab(file: Path | None = None, assignments: Iterable[str] | Mapping[str, Any] = ()) -> Lab:
    """`file` defaults to ./lab.toml if there is one. An assignment is KEY=VALUE, or an item of a mapping."""
    file = file or (DEFAULT_FILE if os.path.lexists(DEFAULT_FILE) else None)
    table = anchored(merged({}, read_toml(file)), file.parent) if file else {}
    changes = plain_table(assignments) if isinstance(assignments, Mapping) else parse_assignments(assignments)
    try:
        return make_lab(merged(table, changes), "--set")
    except InputError:
        make_lab(table, str(file))  # blame the file if it is wrong by itself
        raise


def plain_table(settings: Mapping[str, Any]) -> Table:
    """A script's values as TOML would give them: a path as text, and an array as a list."""
    table: Table = {}
    for key, value in settings.items():
        try:
            text = json.dumps(
                value, default=lambda it: it.tolist() if hasattr(it, "tolist") else os.fspath(it)
            )
        except (TypeError, ValueError):
            raise InputError(f"--set {key}: {value!r:.60} is not a value that lab.toml could hold") from None
        table = merged(table, {str(key): json.loads(text)})
    return anchored(table, Path.cwd())


def make_lab(table: Table, source: str) -> Lab:
    try:
        return Lab(**table)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(Lab, error)}") from None


def parse_assignments(assignments: Iterable[str]) -> Table:
    table: Table = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set sim.noise=1")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        table = merged(table, {key: text if key == "track.file" and not isinstance(value, str) else value})
    return anchored(table, Path.cwd())


def merged(table: Table, changes: Table, depth: int = 0) -> Table:
    """A copy of `table` with `changes` on top. At the top level a dotted key is a path."""
    result = dict(table)
    for key, value in changes.items():
        key, *path = key.split(".") if depth == 0 else [key]
        for part in reversed(path):
            value = {part: value}
        below = result.get(key)
        if (depth, key) == (0, "cars") and isinstance(below, list) and isinstance(value, dict):
            value = _merged_by_name(below, value)
        result[key] = (
            merged(below if isinstance(below, dict) else {}, value, depth + 1)
            if isinstance(value, dict)
            else value
        )
    return result


def _merged_by_name(entries: list[Any], changes: Table) -> list[Any]:
    """cars.red.link.url changes the entry whose name is red."""
    names = [str(entry.get("name")) if isinstance(entry, dict) else "" for entry in entries]
    for name, keys in changes.items():
        if name not in names or not isinstance(keys, dict):
            raise InputError(f"cars.{name}: write cars.NAME.KEY, where NAME is one of {', '.join(names)}")
    return [
        merged(entry, changes[name]) if name in changes else entry
        for name, entry in zip(names, entries, strict=True)
    ]


def anchored(table: Table, folder: Path) -> Table:
    """With the files that a nested `table` names taken to lie in `folder`."""
    track, camera = table.get("track"), table.get("camera")
    if isinstance(track, dict) and isinstance(file := track.get("file"), str):
        # Path's own methods raise for an unknown ~user, a folder that is closed to us, or too long a name.
        path = folder.absolute() / os.path.expanduser(file)  # noqa: PTH111
        portable = folder.absolute() / file.replace("\\", "/")  # for a lab.toml that was written on Windows
        if not os.path.lexists(path) and os.path.lexists(portable):
            path = portable
        built_in = file.lower() in BUILT_IN_TRACKS and not os.path.isfile(path)  # noqa: PTH113
        table = merged(table, {"track.file": file if built_in else str(path)})
    if isinstance(camera, dict) and isinstance(url := camera.get("url"), str) and url.startswith("opencv://"):
        table = merged(
            table, {"camera.url": CameraSettings.model_construct(url=url).anchored(folder.absolute()).url}
        )
    return table
