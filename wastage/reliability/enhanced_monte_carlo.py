"""Enhanced Monte Carlo: reach a small probability by extrapolating the tail of plain samples.

Naess, Leira and Batsevych (2009), "System reliability analysis by enhanced Monte Carlo simulation", scale
the margin's mean and fit q exp(-a (x - b)^c) to the failure fractions. Shifting the mean is the same as
moving the threshold, so the fit here is to P(margin <= level), which needs no finite mean.
"""

import math
import statistics
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wastage.core.errors import AnalysisError
from wastage.core.estimate import Estimate, NormalFunction, Precision
from wastage.core.progress import Progress, silent
from wastage.numerics.arrays import Floats, Ints
from wastage.reliability.precision import next_sample_size, shortfall_of, status_of

FIRST_SAMPLES = 20_000
DEFAULT_MAX_SAMPLES = 2_000_000
# With this many failures the plain fraction is as good as the fit, and assumes nothing.
PLAIN_FAILURES = 100
# Coverage was measured down to this many expected failures: 1e-5 with 20,000 samples.
TESTED_FAILURES = 0.2

# The fit uses at most this lowest share of the samples: the bulk does not follow the tail's form.
_TAIL_SHARE = 0.3
# More samples push the tail outward instead of filling it, or the band would shrink below the fit's own bias.
_MOST_IN_TAIL = 6000
# The fit is repeated on these parts of the tail. One fit alone misses tails that are not near the normal.
_TAIL_PARTS = (1, 3, 6)
_FEWEST_IN_TAIL = 200
# The fitted levels end where this many samples are left below, too few to give a fraction.
_LAST_LEVEL_COUNT = 10
_POSITIONS = np.linspace(0.0, 1.0, 30)
_BATCH_VALUES = 2_000_000
_Z95, _OUTSIDE_95 = 1.96, 0.025
# The fit is dropped where the count refutes it at this level, as it does when a second failure mode lurks.
_REFUTING_LEVEL = 0.001
# A margin with steps or a plateau, shown by this share of ties, has no smooth tail to follow.
_MOST_TIED = 0.1
# A curve needs this many of the positions with a fraction above zero.
_LEAST_POSITIONS = len(_POSITIONS) // 3
# The values of -b and c that are tried. An exponential tail has c = 1, and a normal one 2.
_SHIFTS, _POWERS = np.geomspace(0.01, 5, 40), np.geomspace(0.5, 5, 40)


class Band(NamedTuple):
    """For each threshold: the probability, its 95% band, and the samples that were at or below it."""

    pf: Floats
    low: Floats
    high: Floats
    failures: Ints


def enhanced_monte_carlo(
    limit_state: NormalFunction,
    dimension: int,
    rng: np.random.Generator,
    precision: Precision,
    progress: Progress = silent,
) -> Estimate:
    """P(limit_state <= 0), adding samples until the precision is met or they run out."""
    most = precision.max_samples or DEFAULT_MAX_SAMPLES
    batch = max(1, _BATCH_VALUES // max(dimension, 1))
    tail, failures, samples = np.empty(0), 0, 0
    goal = min(FIRST_SAMPLES, most)
    while True:
        while samples < goal:
            margins = _defined(limit_state(rng.standard_normal((min(batch, goal - samples), dimension))))
            failures += int(np.count_nonzero(margins <= 0))
            samples += len(margins)
            tail = _smallest(np.concatenate([tail, margins]))
            progress(samples / most)
        estimate = _judge(_band(tail, np.array([failures]), samples, np.zeros(1)), samples, precision)
        if estimate.status == "converged" or samples >= most:
            return estimate
        goal = next_sample_size(samples, shortfall_of(estimate, precision), most)


def enhanced_from_margins(margins: ArrayLike, precision: Precision) -> Estimate:
    """P(margin <= 0) from independent samples of the margin."""
    values = np.asarray(margins, dtype=float)
    return _judge(tail_probabilities(values, np.zeros(1)), values.size, precision)


def tail_probabilities(margins: Floats, thresholds: Floats) -> Band:
    """P(margin <= threshold) for many thresholds, from one set of independent samples."""
    ordered = np.sort(_defined(margins), axis=None)
    failures = np.searchsorted(ordered, thresholds, "right").astype(np.int64)
    return _band(ordered[:_MOST_IN_TAIL], failures, len(ordered), thresholds)


def band_estimate(pf: float, low: float, high: float, samples: int, precision: Precision) -> Estimate:
    """An estimate whose c.o.v. is read off its band. One beyond the tested reach is never `converged`."""
    if pf == 0:
        return Estimate(0.0, None, (0.0, high), status_of(0.0, None, high, precision), samples)
    cov = math.log(high / low) / (2 * _Z95) if low > 0 else math.log(high / pf) / _Z95
    status = status_of(pf, cov if pf * samples >= TESTED_FAILURES else None, high, precision)
    return Estimate(pf, cov, (low, high), status, samples)


def _judge(band: Band, samples: int, precision: Precision) -> Estimate:
    return band_estimate(float(band.pf[0]), float(band.low[0]), float(band.high[0]), samples, precision)


def _defined(margins: Floats) -> Floats:
    if np.isnan(margins).any():
        raise AnalysisError("the limit state is undefined at a sampled point")
    return margins


def _smallest(margins: Floats) -> Floats:
    if len(margins) > _MOST_IN_TAIL:
        margins = np.partition(margins, _MOST_IN_TAIL - 1)[:_MOST_IN_TAIL]
    return np.sort(margins)


def _band(tail: Floats, failures: Ints, samples: int, thresholds: Floats) -> Band:
    pf = failures / samples
    low, high = _binomial_interval(failures, samples, _OUTSIDE_95)
    least, most = _binomial_interval(failures, samples, _REFUTING_LEVEL)
    size = min(int(_TAIL_SHARE * samples), int(np.searchsorted(tail, np.inf)))
    tails = [tail[: size // parts] for parts in _TAIL_PARTS if size // parts >= _FEWEST_IN_TAIL]
    fits: dict[float, list[_TailFit]] = {}
    for index in np.flatnonzero(failures < PLAIN_FAILURES) if tails else []:
        last_level = max(float(thresholds[index]), float(tail[_LAST_LEVEL_COUNT - 1]))
        if last_level not in fits:
            fits[last_level] = [fit for part in tails if (fit := _fit_tail(part, samples, last_level))]
        if not fits[last_level]:
            continue
        values = [fit.at(float(thresholds[index])) for fit in fits[last_level]]
        fitted = statistics.median(centre for centre, *_ in values)
        lower, upper = min(map(min, values)), max(map(max, values))
        if fitted > 0 and least[index] <= fitted <= most[index]:
            if fitted * samples < TESTED_FAILURES:
                lower, upper = 0.0, max(upper, TESTED_FAILURES / samples)
            pf[index], low[index], high[index] = fitted, lower, upper
    return Band(pf, low, high, failures)


def _binomial_interval(failures: Ints, samples: int, tail: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's, with `tail` outside each end."""
    survivors = samples - failures
    low = special.betaincinv(np.maximum(failures, 1), survivors + 1, tail)
    high = special.betaincinv(failures + 1, np.maximum(survivors, 1), 1 - tail)
    return np.where(failures > 0, low, 0.0), np.where(survivors > 0, high, 1.0)


class _Curve(NamedTuple):
    """ln p = log_q - a (x - b)^c."""

    log_q: float
    a: float
    b: float
    c: float

    def at(self, position: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_q - self.a * (position - self.b) ** self.c))


@dataclass(frozen=True)
class _TailFit:
    marker: float
    last_level: float
    centre: _Curve
    edges: tuple[_Curve, _Curve]

    def at(self, threshold: float) -> list[float]:
        """The estimate, then the two edges of its band. Far out the three curves can cross."""
        position = np.array((self.marker - threshold) / (self.marker - self.last_level))
        return [min(float(curve.at(position)), 1.0) for curve in (self.centre, *self.edges)]


def _fit_tail(tail: Floats, samples: int, last_level: float) -> _TailFit | None:
    marker = float(tail[-1])
    if not -np.inf < last_level < marker or np.mean(tail[1:] == tail[:-1]) > _MOST_TIED:
        return None
    fractions = np.searchsorted(tail, np.linspace(marker, last_level, len(_POSITIONS)), "right") / samples
    half_widths = _Z95 * np.sqrt(fractions * (1 - fractions) / samples)
    weights = np.log((fractions + half_widths) / (fractions - half_widths)) ** -2.0
    centre = _fit_curve(fractions, weights)
    if centre is None:
        return None
    fitted = centre.at(_POSITIONS)
    lower, upper = _fit_curve(fitted - half_widths, weights), _fit_curve(fitted + half_widths, weights)
    return _TailFit(marker, last_level, centre, (lower, upper)) if lower and upper else None


def _fit_curve(fractions: Floats, weights: Floats) -> _Curve | None:
    """Weighted least squares in ln p: a linear regression for each (b, c) of a grid, and the best of them."""
    usable = fractions > 0
    if np.count_nonzero(usable) < _LEAST_POSITIONS:
        return None
    weights = np.where(usable, weights, 0.0) / weights[usable].sum()
    logs = np.log(np.where(usable, fractions, 1.0))
    shifts, powers, shapes, squares = _shape_grid()
    mean_log, mean_shape = weights @ logs, shapes @ weights
    covariance = shapes @ (weights * (logs - mean_log))
    variance = squares @ weights - mean_shape**2
    best = int(np.argmax(np.where(covariance < 0, covariance**2 / variance, -1.0)))
    if covariance[best] >= 0:
        return None
    a = float(-covariance[best] / variance[best])
    return _Curve(float(mean_log + a * mean_shape[best]), a, float(shifts[best]), float(powers[best]))


@cache
def _shape_grid() -> tuple[Floats, Floats, Floats, Floats]:
    """Each candidate b and c, with (x - b)^c at the positions and its square."""
    shifts, powers = (grid.ravel() for grid in np.meshgrid(-_SHIFTS, _POWERS))
    shapes = (_POSITIONS - shifts[:, None]) ** powers[:, None]
    return shifts, powers, shapes, shapes**2
