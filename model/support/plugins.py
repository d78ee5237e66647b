"""Loads a lab's own class from a setting of the form `module:Class`."""

import importlib
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from viarace.model.support.errors import InputError, RunError


class Given(str):
    """The name of a class or an object that is at hand, so that nothing is imported for it."""

    plugin: Any

    def __new__(cls, plugin: object) -> Self:
        kind = plugin if isinstance(plugin, type) else type(plugin)
        module, name = (re.sub(r"[^\w.]|\b(?=\d)", "_", each) for each in (kind.__module__, kind.__name__))
        given = super().__new__(cls, f"{module}:{name}")
        given.plugin = plugin
        return given


@contextmanager
def working_folder() -> Iterator[None]:
    """Puts it on `sys.path` for a while, where `load_class` would leave it there."""
    sys.path.append(folder := str(Path.cwd()))
    try:
        yield
    finally:
        if folder in sys.path:
            del sys.path[-1 - sys.path[::-1].index(folder)]


def is_plugin_name(name: str) -> bool:
    module, _, attribute = name.partition(":")
    return all(part.isidentifier() for part in [*module.split("."), attribute])


def load_class(name: str, key: str) -> type:
    """The class `name`, from an installed module or one in the working folder. Errors name the setting `key`."""
    if not is_plugin_name(name):
        raise InputError(f"{key}: {name!r} is not of the form module:Class, such as my_lab:MyClass")
    module_name, class_name = name.split(":")
    folder = str(Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a lab's stray file cannot replace a library
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(
                f"{key}: there is no module {module_name}; "
                f"put {module_name.replace('.', '/')}.py in {folder}, or install it"
            ) from error
        raise InputError(f"{key}: importing {module_name} raised {type(error).__name__}: {error}") from error
    found = getattr(module, class_name, None)
    if not isinstance(found, type):
        source = getattr(module, "__file__", None) or module_name
        raise InputError(
            f"{key}: {source} has no class {class_name}; check the name, "
            "or rename your module if that file is not yours"
        )
    return found


def make_plugin(name: str, key: str, course: object, method: str, manual: str) -> Any:
    """A planner or driver: the class `name`, made from the course. It must have `method`, as `manual` explains."""
    kind = name.plugin if isinstance(name, Given) else load_class(name, key)
    if not callable(getattr(kind, method, None)):
        raise InputError(f"{key}: {name} has no method {method}(state); see {manual}")
    try:
        return kind(course) if isinstance(kind, type) else kind
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: {name}(course) raised {describe_failure(error)}") from error


def call_plugin(name: str, method: Callable[..., Any], *arguments: Any) -> Any:
    """Turns every way out of a user's code, `sys.exit` included, into an error that the race can brake for."""
    try:
        return method(*arguments)
    except BaseException as error:
        raise RunError(f"{name} raised {describe_failure(error)}") from error


def show_others(name: str, plugin: object, others: Iterable[object]) -> None:
    """Calls a driver's or planner's `see`, if it has one."""
    if callable(see := getattr(plugin, "see", None)):
        call_plugin(name, see, list(others))


def describe_failure(error: BaseException) -> str:
    """With the last line that ran in the user's own file, as no traceback is shown."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
