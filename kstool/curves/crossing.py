"""Whether a curve meets itself."""

import numpy as np
from scipy.spatial import KDTree

from kstool.common.types import Array


def meets_itself(z: Array, shift: complex) -> bool:
    """Whether the polygon through z = x + iy crosses itself or its periodic copy."""
    starts, along = z[:-1], np.diff(z)
    if shift:
        starts, along = np.r_[starts, starts + shift], np.r_[along, along]
    middles = starts + along / 2
    near = KDTree(np.column_stack([middles.real, middles.imag]))
    i, j = near.query_pairs(np.abs(along).max(), output_type="ndarray").T
    apart = (j - i > 1) & (j - i < starts.size - 1)
    i, j = i[apart], j[apart]

    def straddles(a: Array, b: Array) -> Array:
        offset = starts[b] - starts[a]
        return (offset / along[a]).imag * ((offset + along[b]) / along[a]).imag <= 0

    # Segments on one straight line straddle each other only by round-off.
    askew = np.abs((along[i] / along[j]).imag) > 1e-9
    return bool(np.any(straddles(i, j) & straddles(j, i) & askew))
