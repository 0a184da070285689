"""Conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub 2015).

The proposal u' = sqrt(1 - s^2) u + s z leaves the standard normal density as it is, in any dimension
and along any orthogonal axes. A chain therefore has only its level's condition to check.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wastage.arrays import Floats

# Up to here a level's samples are enough to find principal axes; beyond, the coordinates serve.
_MAX_ROTATED = 24
# From here on, drawing the noise would cost as much as a typical model.
_MIN_POOLED = 256
_POOL_WINDOWS = 12
_CACHED_VALUES = 2**15


@dataclass(frozen=True)
class Shape:
    """The spread of a level's samples, which the steps of its chains follow."""

    spread: Floats
    axes: Floats | None
    """One a column; None for the coordinate axes."""

    @classmethod
    def of(cls, seeds: Floats) -> "Shape":
        count, dimension = seeds.shape
        if dimension > _MAX_ROTATED or count < 4 * dimension:
            spread = seeds.std(axis=0)
            # Seeds are few and related, so most of a mild difference between coordinates is noise.
            typical = np.median(spread)
            return cls(_bounded(np.where(spread > 0.6 * typical, typical, spread)), None)
        _, singular, axes = np.linalg.svd(seeds - seeds.mean(axis=0), full_matrices=False)
        return cls(_bounded(singular / np.sqrt(count)), axes.T)

    def propose(
        self, points: Floats, scale: float, groups: int, rng: np.random.Generator, out: Floats
    ) -> None:
        """Write a candidate for each point to `out`. The rows form `groups` equal, independent runs."""
        step = np.minimum(scale * self.spread, 1.0)
        keep = np.sqrt(1 - step**2)
        if self.axes is not None:
            noise = rng.standard_normal(points.shape) @ (self.axes * step).T
            np.add(points @ ((self.axes * keep) @ self.axes.T), noise, out=out)
        elif len(step) < _MIN_POOLED:
            noise = rng.standard_normal(points.shape)
            noise *= step
            np.multiply(points, keep, out=out)
            out += noise
        else:
            for source, target in zip(np.split(points, groups), np.split(out, groups), strict=True):
                _propose_from_pool(source, keep, step, rng, target)


def _bounded(spread: Floats) -> Floats:
    # Seeds that are all one point say nothing of the shape.
    if spread.max() < 1e-14:
        return np.ones_like(spread)
    return np.asarray(spread.clip(1e-9 * spread.max(), 1.0))


def _propose_from_pool(
    points: Floats, keep: Floats, step: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """Each chain takes its noise from its own window on one fresh pool of normal numbers.

    Every window is exactly standard normal, so each chain moves as it should and estimates keep their
    mean. Windows overlap, but shifted and under random signs they are all but uncorrelated.
    """
    count, dimension = points.shape
    windows = sliding_window_view(rng.standard_normal(_POOL_WINDOWS * dimension + count), dimension)
    starts = rng.choice(len(windows), count, replace=False)
    signed_step = np.where(rng.random(dimension) < 0.5, step, -step)
    block = max(_CACHED_VALUES // dimension, 1)
    for first in range(0, count, block):
        rows = slice(first, first + block)
        noise = windows[starts[rows]]
        noise *= signed_step
        np.multiply(points[rows], keep, out=out[rows])
        out[rows] += noise
