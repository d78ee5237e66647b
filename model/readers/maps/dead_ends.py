"""Where the free space ends, on a map that has no loop."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order

from viarace.model.readers.maps.passages import Mask

_MOST_CELLS = 500_000  # that are searched; a larger region is searched coarsely


def far_ends(free: Mask) -> tuple[complex, complex]:
    """The two places that are furthest apart by road. In a blocked ring they flank the blockage."""
    region = _likeliest_region(free)
    stride = int(np.sqrt(region.sum() / _MOST_CELLS)) + 1
    coarse = ndimage.minimum_filter(region, stride)[::stride, ::stride]
    if stride > 1 and coarse.any():
        region = _likeliest_region(np.pad(coarse, ((0, 1), (0, 1))))
    else:
        stride = 1
    rows, columns = np.nonzero(region)
    numbers = np.cumsum(region, dtype=np.int32).reshape(region.shape) - 1
    above, beside = region[rows + 1, columns], region[rows, columns + 1]
    starts = np.concatenate([np.flatnonzero(above), np.flatnonzero(beside)])
    ends = np.concatenate([numbers[rows + 1, columns][above], numbers[rows, columns + 1][beside]])
    graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(rows),) * 2)
    one = breadth_first_order(graph, 0, directed=False, return_predecessors=False)[-1]
    other = breadth_first_order(graph, one, directed=False, return_predecessors=False)[-1]
    return stride * complex(columns[one], rows[one]), stride * complex(columns[other], rows[other])


def _likeliest_region(free: Mask) -> Mask:
    """The one with the most wall: a lane has two, where its infield and the world outside have one each."""
    regions = ndimage.label(free)[0]
    rim = free & ~ndimage.binary_erosion(free)
    rim[[1, -2]], rim[:, [1, -2]] = False, False
    return regions == np.bincount(regions[rim if rim.any() else free]).argmax()
