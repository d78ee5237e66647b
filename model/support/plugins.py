"""Loads a lab's own class from a setting of the form `module:Class`."""

import importlib
import re
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from model.support import PACKAGES
from model.support.errors import InputError, RunError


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
        _refuse_shadowed(module_name.partition(".")[0], key)
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(
                f"{key}: there is no module {module_name}; "
                f"put {module_name.replace('.', '/')}.py in {folder}, or install it"
            ) from error
        raise InputError(
            f"{key}: importing {module_name} raised {type(error).__name__}: {error}{_shadowing(error)}"
        ) from error
    for value in [module, *vars(module).values()]:
        # `import model.state` binds the package too, so this looks for a bare `import model` in the source.
        if isinstance(value, ModuleType) and (value is module or _imports_bare(module, value.__name__)):
            _refuse_shadowed(value.__name__.partition(".")[0], key)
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
    kind = load_class(name, key)
    if not callable(getattr(kind, method, None)):
        raise InputError(f"{key}: {name} has no method {method}(state); see {manual}")
    try:
        return kind(course)
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: {name}(course) raised {describe_failure(error)}") from error


def call_plugin(name: str, method: Callable[..., Any], *arguments: Any) -> Any:
    """Turns every way out of a user's code, `sys.exit` included, into an error that the race can brake for."""
    try:
        return method(*arguments)
    except BaseException as error:
        raise RunError(f"{name} raised {describe_failure(error)}") from error


def describe_failure(error: BaseException) -> str:
    """With the last line that ran in the user's own file, as no traceback is shown."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}{_shadowing(error)}"


def _refuse_shadowed(package: str, key: str) -> None:
    if advice := _rename(package):
        raise InputError(f"{key}: {advice}")


def _imports_bare(module: ModuleType, package: str) -> bool:
    source = Path(getattr(module, "__file__", None) or "")
    return source.is_file() and bool(re.search(rf"import {package}\b(?!\.)".encode(), source.read_bytes()))


def _shadowing(error: BaseException) -> str:
    """The cause of a failed import or attribute look-up, if it found our package and not the user's."""
    named = [name for name in PACKAGES if re.search(rf"'{name}[.']", str(error))]
    advice = [_rename(name) for name in named if isinstance(error, ImportError | AttributeError)]
    return "".join(f"; {each}" for each in advice if each)


def _rename(package: str) -> str:
    """Empty, unless the working folder has a module of its own with the name of this package of ours."""
    ours = Path(__file__).resolve().parents[2] / package
    for path in (Path(f"{package}.py"), Path(package)) if package in PACKAGES else ():
        if (path.is_file() if path.suffix else any(path.glob("*.py"))) and path.resolve() != ours:
            return f"your {path} has the name of viarace's own package {package}; rename it, such as to my_{path}"
    return ""
