"""A mixture of normal densities to sample from, fitted to weighted points.

    q(u) = Σₖ πₖ Σⱼ ωⱼ N(u; μₖ, Aₖ diag(vₖⱼ) Aₖᵀ)

Component k has the share πₖ, the mean μₖ and the axes Aₖ, and is drawn at three widths j with the shares ωⱼ.
In many dimensions the noise of a fit multiplies up in the importance weights. So a component departs
from the standard normal density only where its points clearly ask for that.
"""

import math
from dataclasses import dataclass

import numpy as np

from wastage.numerics.arrays import Floats
from wastage.reliability.evaluation import MAX_EXPONENT, squared_norms

# Up to here distances between points tell clusters apart, and the noise of a fit does little harm.
FEW_DIMENSIONS = 8

# A full covariance matrix is fitted up to this many variables, given so many effective points for each.
_MAX_FULL_COVARIANCE, _POINTS_A_VARIABLE = 60, 4
# Each component is drawn at three widths. The widest is nowhere narrower than the prior, which keeps
# the variance of the weights finite.
WIDTH_SHARES = np.array([0.55, 0.25, 0.2])
# Factors on the fitted variances: a little to spare, far out on a narrow peak, and at least the prior's.
_WIDENINGS = (1.25, 5.0, 1.6)
# Along an axis with more than this share of the prior's variance, the prior's serves.
_BARELY_NARROWER = 0.9
# Spread evenly over the components, so that none starves on a poor first guess of its worth.
_EVEN_SHARE = 0.15
# Fewer effective points show a place, but no shape.
_MIN_POINTS = 8
# The log of a variance stands out if it is this many times the edge of what chance gives in a spectrum, or
# this many standard errors beyond the largest that chance gives among the coordinates.
_BEYOND_SPECTRUM, _BEYOND_LARGEST = 2.2, 1.5
# A mean stands out from this many times ln(variables) of its own variance; chance alone reaches about 2.
_STANDING_OUT = 2.5
# In a refit, a point with less than this share of the largest weight is not worth its cost.
_LEAST_WEIGHT = 1e-4
# A component with less than this share of the largest one's mass has weights too near underflow to refit.
_LEAST_MASS = 1e-100
# Any narrower, and rounding would swamp the density: along a coordinate, and along a fitted axis, where the
# floor is a share of the largest variance, and then absolute.
_LEAST_VARIANCE, _LEAST_VARIANCE_SHARE, _LEAST_AXIS_VARIANCE = 1e-9, 1e-14, 1e-28
# The variance that the plain directions have in common is the prior's, within so many standard errors.
_COMMON_ERRORS = 3
# A component this narrow in every direction keeps its axes, along which the density loses fewer digits.
_NARROW_ALL_OVER = 1e-3
# Drawing means towards their own average gains nothing with fewer than this.
_LEAST_SHRUNK = 4


@dataclass(frozen=True)
class Component:
    mean: Floats
    axes: Floats | None
    """One a column; None for the coordinate axes."""
    variances: Floats
    """Along each axis, a row for each width."""
    fixed: bool = False
    """Its shape is known from elsewhere, and a fit to noisy draws would only spoil it."""

    @classmethod
    def around(cls, peak: Floats, axes: Floats, variances: Floats) -> "Component":
        """From Laplace's approximation."""
        narrow = variances < _BARELY_NARROWER
        return cls(peak, axes, np.where(narrow, _widths(variances, int(narrow.sum())), 1.0), fixed=True)

    @classmethod
    def fit(cls, points: Floats, weights: Floats, effective: float) -> "Component":
        """`weights` sum to one, and the points are worth `effective` independent ones."""
        dimension = points.shape[1]
        mean = weights @ points
        centred = points - mean
        axes = None
        if effective < _MIN_POINTS:
            variances, noise = np.ones(dimension), 1.0
        elif dimension <= _MAX_FULL_COVARIANCE and effective >= _POINTS_A_VARIABLE * dimension:
            variances, axes = np.linalg.eigh((centred.T * weights) @ centred)
            # The edge of the spectrum that chance alone gives (Marchenko and Pastur).
            noise = -_BEYOND_SPECTRUM * math.log1p(-math.sqrt(dimension / effective))
        else:
            variances = weights @ centred**2
            noise = (_BEYOND_LARGEST + math.sqrt(2 * math.log(dimension))) * math.sqrt(2 / effective)
        along_axes = max(_LEAST_VARIANCE_SHARE * variances.max(), _LEAST_AXIS_VARIANCE)
        variances = variances.clip(_LEAST_VARIANCE if axes is None else along_axes)
        typical = float(np.median(variances)) if dimension > FEW_DIMENSIONS else 1.0
        distinct = np.abs(np.log(variances / typical)) > noise
        common = float(variances[~distinct].mean()) if not distinct.all() else 1.0
        if abs(math.log(common)) < _COMMON_ERRORS * math.sqrt(2 / (effective * dimension)):
            common = 1.0
        widths = _widths(variances, int(distinct.sum()))
        plain = np.array([[common], [common], [max(common, 1.0)]])
        if dimension > FEW_DIMENSIONS:
            mean = _denoised(mean, weights @ centred**2 if effective >= _MIN_POINTS else variances, effective)
        return cls(
            mean,
            axes if distinct.any() or common < _NARROW_ALL_OVER else None,
            np.where(distinct, widths, plain),
        )

    def place(self, noise: Floats, width: int) -> None:
        """Turn standard normal `noise` into draws, in place."""
        scales = np.sqrt(self.variances[width])
        noise[:] = (noise * scales if self.axes is None else noise @ (self.axes * scales).T) + self.mean


def _widths(variances: Floats, directions: int) -> Floats:
    """The variances at each of the three widths, for a component that is shaped in so many directions."""
    # Widening costs efficiency in every direction that it touches, so many directions get less each.
    power = min(2 / math.sqrt(max(directions, 1)), 1.0)
    narrow, middle, wide = (variances * factor**power for factor in _WIDENINGS)
    widest = np.maximum(wide, 1.0)
    return np.array([narrow, np.minimum(middle, widest), widest])


def _denoised(mean: Floats, variances: Floats, effective: float) -> Floats:
    """Keep the coordinates that stand out; draw the rest towards their average (James and Stein)."""
    noise = variances / effective
    plain = (mean - np.median(mean)) ** 2 < _STANDING_OUT * math.log(len(mean)) * noise
    if np.count_nonzero(plain) < _LEAST_SHRUNK:
        return mean
    centre = float(mean[plain].mean())
    trust = max(1 - float(noise[plain].mean()) / max(float(mean[plain].var()), 1e-300), 0.0)
    return np.where(plain, centre + trust * (mean - centre), mean)


@dataclass(frozen=True)
class Mixture:
    components: list[Component]
    shares: Floats

    @classmethod
    def of(cls, components: list[Component], masses: Floats) -> "Mixture":
        even = _EVEN_SHARE / len(components)
        shares = even + (1 - _EVEN_SHARE) * masses / max(masses.sum(), 1e-300)
        return cls(components, shares / shares.sum())

    @property
    def dimension(self) -> int:
        return len(self.components[0].mean)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        points = rng.standard_normal((count, self.dimension))
        counts = rng.multinomial(count, np.outer(self.shares, WIDTH_SHARES).ravel())
        first = 0
        for index, size in enumerate(counts.tolist()):
            component, width = divmod(index, len(WIDTH_SHARES))
            self.components[component].place(points[first : first + size], width)
            first += size
        return points

    def log_weights(self, points: Floats) -> tuple[Floats, Floats]:
        """ln(prior density / mixture density), and each component's part in each point, a row each."""
        logs = self._log_densities(points)
        top = logs.max(axis=(0, 1))
        logs -= top
        parts = np.exp(logs.clip(-MAX_EXPONENT, out=logs), out=logs).sum(axis=1) * self.shares[:, None]
        total = parts.sum(axis=0)
        return -0.5 * squared_norms(points) - top - np.log(total), parts / total

    def _log_densities(self, points: Floats) -> Floats:
        """By component, width and point; with the width's share, without the normal density's constant."""
        means = np.array([component.mean for component in self.components])
        variances = np.array([component.variances for component in self.components])
        aligned = np.array([component.axes is None for component in self.components])
        logs = np.empty((*variances.shape[:2], len(points)))
        if aligned.any():
            # With the square multiplied out, two matrix products serve all these components.
            halves = (-0.5 / variances[aligned]).reshape(-1, points.shape[1])
            centres = np.repeat(means[aligned], len(WIDTH_SHARES), axis=0)
            terms = halves @ np.square(points).T - (2 * halves * centres) @ points.T
            terms += np.sum(halves * centres**2, axis=1, keepdims=True)
            logs[aligned] = terms.reshape(np.count_nonzero(aligned), *logs.shape[1:])
        for index, component in enumerate(self.components):
            if component.axes is not None:
                offsets = component.axes.T @ (points - component.mean).T
                logs[index] = (-0.5 / component.variances) @ np.square(offsets, out=offsets)
        logs += (np.log(WIDTH_SHARES) - 0.5 * np.log(variances).sum(axis=2))[:, :, None]
        return logs

    def refit(self, points: Floats, weights: Floats, parts: Floats) -> "Mixture":
        """One step of expectation-maximisation. A component with too few points to learn from stays."""
        components, shared = list(self.components), parts * weights
        masses = shared.sum(axis=1)
        for index in np.flatnonzero(masses > _LEAST_MASS * masses.max()):
            own = shared[index] / masses[index]
            effective = 1 / float(own @ own)
            if effective >= _MIN_POINTS and not components[index].fixed:
                near = own > _LEAST_WEIGHT * own.max()
                components[index] = Component.fit(points[near], own[near] / own[near].sum(), effective)
        return Mixture.of(components, masses)
