"""The packages that viarace does not install by itself."""

from importlib import import_module
from typing import Any

from viarace.model.support.errors import InputError

GYM = "pip install '.[gym]' in viarace's folder"


def require(module: str, remedy: str = GYM) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"this needs {module} ({error}); run {remedy}") from error
