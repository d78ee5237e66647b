"""Array operations that numba compiles much faster as plain loops."""

from viarace.model.state import Floats
from viarace.model.support.jit import inlined


@inlined
def set_row(rows: Floats, row: int, values: tuple[float, ...]) -> None:
    """`rows[row] = values`, whose error message for a wrong shape takes seconds to compile."""
    for column in range(len(values)):
        rows[row, column] = values[column]
