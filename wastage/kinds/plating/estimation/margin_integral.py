"""The upper part of a curve without readings, with the thickness margin M integrated out.

    F(t) = P(loss(t) ≥ allowance + M) = E[F_M(loss(t) − allowance)],

the mean being over the law's other parameters. This is conditional Monte Carlo. Density and hazard are
differences of a year, which counting failures leaves rough. This integrand is smooth, and so suits Sobol
points.
"""

import numpy as np
from scipy import special

from wastage.corrosion.laws.registry import LossLaw
from wastage.corrosion.laws.tables import MARGIN
from wastage.kinds.plating.estimation.local_problems import LocalProblems
from wastage.kinds.plating.estimation.proposals import sobol_uniform
from wastage.kinds.plating.estimation.sampling import REPLICATES, WeightedCurves
from wastage.probability.distributions import Distribution

# Below this, too few of the points come near failure, and the weighted samples are better.
_LEAST_PROBABILITY = 0.015
# With fewer weighted samples than this, smoothing would be most of the work.
_LEAST_SAMPLES = 2**16
# A point is followed through every age, so it costs many samples. The points grow in step with the samples.
_LEAST_POINTS, _SAMPLES_PER_POINT = 2**10, 2**8


def smooth_upper_part(
    curves: WeightedCurves, problems: LocalProblems, laws: list[LossLaw], count: int, rng: np.random.Generator
) -> None:
    """Replace it in `curves` of `count` samples, where the problems allow that."""
    passage = problems.passage
    if count < _LEAST_SAMPLES or problems.is_observed or problems.cohort.linked:
        return
    if not passage.is_solvable or MARGIN not in problems.cohort.slots:
        return
    points = max(count // _SAMPLES_PER_POINT, _LEAST_POINTS)
    replicates = np.zeros((problems.size, REPLICATES, passage.checkpoints_years.size + 1))
    for replicate in range(REPLICATES):
        v = special.ndtri(sobol_uniform(points, problems.size, problems.dimension, rng))
        depths = passage.depths_mm(problems.steel(v, problems.place(v)), passage.checkpoints_years)
        for unit, lost_mm in enumerate(depths.reshape(points, problems.size, -1).swapaxes(0, 1)):
            if isinstance(margin := laws[problems.group[unit]].margin_mm, Distribution):
                probabilities = special.ndtr(margin.to_normal(lost_mm - problems.allowance_mm[unit]))
                replicates[unit, replicate, 1:] = probabilities.mean(axis=0)
    smooth = replicates.mean(axis=1)
    upper = smooth > _LEAST_PROBABILITY
    # The two parts have errors of their own, but the curve must not fall where they meet.
    ceiling = np.where(upper, smooth, 1.0).min(axis=1, keepdims=True)
    curves.passed = curves.past = np.where(upper, smooth, np.minimum(curves.passed, ceiling))
    curves.deviations = np.where(upper[:, None], replicates - smooth[:, None], curves.deviations)
