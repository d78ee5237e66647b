"""The compiled form of `equations`. Its source is cached, so that most runs need not import CasADi."""

import contextlib
import math  # noqa: F401 (the generated code uses it)
from collections.abc import Callable
from pathlib import Path

from viarace.model.support import trig  # noqa: F401
from viarace.model.support.jit import FOLDER, FUSING, compiled, fused  # noqa: F401
from viarace.model.support.storage import atomic_write, digest

Vector = tuple[float, ...]  # a FullState as a plain tuple

as_vector: Callable[..., Vector]  # (array): its first entries
as_condition: Callable[..., Vector]
moved: Callable[[Vector, Vector, float], Vector]  # (state, rate, time)
# (car, state, target, condition, time)
rates: Callable[..., Vector]
actuated: Callable[..., Vector]
# The same, and an array for the non-zero derivatives by the state, the target and the condition.
rates_linearised: Callable[..., Vector]
actuated_linearised: Callable[..., Vector]


def _source() -> str:
    here = Path(__file__).parent
    files = ("equations.py", "codegen.py", "physics.py", "../state.py")
    path = FOLDER / f"equations-{digest(*((here / name).read_bytes() for name in files))}.py"
    with contextlib.suppress(OSError, ValueError):
        check, _, source = path.read_text(encoding="ascii").partition("\n")
        if check == f"# {digest(source)}":
            return source
    from viarace.model.vehicle.codegen import generate

    source = generate()
    with contextlib.suppress(OSError):
        FOLDER.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(f"# {digest(source)}\n{source}".encode("ascii"))
    return source


SOURCE = _source()  # a constant of this module, so that the compiled cache depends on it
exec(compile(SOURCE, __file__, "exec"))
