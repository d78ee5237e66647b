"""Pydantic's errors as one message that names each key, and what was probably meant."""

import difflib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_MOST_SHOWN = 5
_IN_TOML_WORDS = {
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list",
    "float_type": "should be a number, without quotes or a unit",
    "int_type": "should be a whole number",
    "path_type": "should be a file name",
}


def explain(model: type[BaseModel], error: ValidationError) -> str:
    return "; ".join(explain_one(model, details) for details in error.errors()[:_MOST_SHOWN])


def explain_one(model: type[BaseModel], details: ErrorDetails, prefix: tuple[str, ...] = ()) -> str:
    key = _dotted((*prefix, *details["loc"]))
    match details["type"]:
        case "extra_forbidden":
            known = [".".join((*prefix, name)) for name in keys_of(model)]
            return _unknown(key, details["input"], known)
        case "missing":
            return f"{key} is missing"
        case "value_error":
            return f"{key}: {details['ctx']['error']}".removeprefix(": ")
    cause = _IN_TOML_WORDS.get(details["type"], details["msg"].removeprefix("Input "))
    return f"{key} = {details['input']!r:.60}: {cause}"


def keys_of(model: type[BaseModel]) -> Iterator[str]:
    """Every dotted key that holds a value."""
    for name, field in model.model_fields.items():
        if section := _section_in(field.annotation):
            yield from (f"{name}.{key}" for key in keys_of(section))
        if section is None or tuple in (getattr(field.annotation, "__origin__", None),):
            yield name


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _dotted(location: tuple[str | int, ...]) -> str:
    return "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location
    ).removeprefix(".")


def _unknown(key: str, value: Any, known: list[str]) -> str:
    while isinstance(value, dict) and value:  # a misspelt section: its first key says what was meant
        name, value = next(iter(value.items()))
        key = f"{key}.{name}"
    lower = key.lower()
    misplaced = [each for each in known if each.rpartition(".")[2] == lower.rpartition(".")[2]]
    nearest = difflib.get_close_matches(lower, known, 1, 0.8) or difflib.get_close_matches(
        lower, misplaced or known, 1, 0
    )
    return f"unknown key {key}; did you mean {nearest[0]}?"
