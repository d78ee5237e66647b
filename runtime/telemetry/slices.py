"""The kernel at the car's heading and mode, in a message of bounded size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.grid import unpack
from viarace.kernels.kernel import Kernel
from viarace.model.state import State
from viarace.runtime.telemetry.reading import Slice

WINDOW = 24  # tiles along a side: at most 4.6 kB, and 7.7 m at the paper's resolution
_TILE = 8  # cells along a side


def pack_slice(kernel: Kernel, state: State) -> dict[str, Any]:
    """All of a small track; of a large one, the part round the car."""
    grid = kernel.grid
    side = _TILE * grid.cell
    rows, columns = grid.tiles.shape
    row, column = _first((state.y - grid.y0) / side, rows), _first((state.x - grid.x0) / side, columns)
    return {
        "x": grid.x0 + column * side,
        "y": grid.y0 + row * side,
        "cell": grid.cell,
        "columns": min(columns, WINDOW),
        "tiles": kernel.plane(state).take(grid.tiles[row : row + WINDOW, column : column + WINDOW]).tobytes(),
    }


def unpack_slice(packed: Slice) -> NDArray[np.bool_]:
    """(rows, columns) of cells. The first is centred on the message's x and y, and rows run along X."""
    cells = unpack(np.frombuffer(packed.tiles, "<u8")).reshape(-1, packed.columns, _TILE, _TILE)
    return cells.swapaxes(1, 2).reshape(-1, _TILE * packed.columns)


def _first(centre: float, count: int) -> int:
    """Where the window starts among `count` tiles; at 0 if `centre` is NaN."""
    return int(max(0.0, min(centre - WINDOW / 2, count - WINDOW)))
