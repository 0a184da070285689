"""Look for failure by its sign alone, where the slope of the limit state may mislead."""

import numpy as np

from wastage.arrays import Floats


def wide_points(dimension: int, count: int, rng: np.random.Generator) -> Floats:
    """Normal points whose standard deviation rises, row by row, from 1.3 to 10."""
    scales = 1 / np.linspace(1 / 1.3, 1 / 10, count)
    return rng.standard_normal((count, dimension)) * scales[:, None]
