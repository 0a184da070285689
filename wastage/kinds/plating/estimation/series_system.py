"""The components taken together: the chance that any has passed its limit, and how many have.

For independent components P(any) = 1 - Π (1 - F_i). Whatever their dependence, max F_i ≤ P(any) ≤ Σ F_i.
"""

from itertools import islice

import numpy as np

from wastage.corrosion.field.layout import numbered
from wastage.corrosion.updating.posterior import BATCH, Posterior
from wastage.kinds.plating.estimation.first_passage import Steel
from wastage.kinds.plating.estimation.service_lives import Cohort, ServiceLives
from wastage.kinds.plating.spots import NO_SPOT
from wastage.numerics.arrays import Floats, Ints
from wastage.reliability.precision import standard_error

# Draws times components: under a second's work.
_WORK = 4_000_000
# A thousand draws at least, for the ends of a 90% range; of a posterior, no more than it has ready.
_LEAST_BATCHES, _MOST_BATCHES, _MOST_POSTERIOR_BATCHES = 32, 512, 64
# Until the draws hold about this many failures, the value for independent components counts for more.
_PRIOR_HITS = 3.0


def chance_of_any(
    lives: ServiceLives, pf: Floats, errors: Floats, counts: list[Ints]
) -> tuple[Floats, Floats]:
    """By age, with its standard error, from the curves of the units.

    Lives of one site fail in order of their allowance, and separate clusters are independent: often that
    settles it. Else the `counts` of joint draws decide, held within what the single curves allow.
    """
    used = lives.pieces != NO_SPOT
    sites = np.where(used, lives.sites.of_piece[lives.pieces], NO_SPOT)
    alike = numbered(map(tuple, sites.tolist()))
    worst, worst_errors = np.zeros((2, alike.max() + 1, pf.shape[1]))
    np.maximum.at(worst, alike, pf[lives.unit])
    np.maximum.at(worst_errors, alike, errors[lives.unit])
    with np.errstate(divide="ignore"):
        apart = 0.0 - np.expm1(np.log1p(-worst).sum(axis=0))
    leverage = (1 - apart) / np.maximum(1 - worst, 1e-12)
    apart_error = np.sqrt(np.sum((leverage * worst_errors) ** 2, axis=0))
    first = np.unique(alike, return_index=True)[1]
    clusters = lives.sites.cluster_of_piece[lives.pieces[first][used[first]]]
    if len(lives.structure.components) == 1 or np.unique(clusters).size == clusters.size:
        return apart, apart_error

    shares, draws = np.array([np.mean(each > 0, axis=0) for each in counts]), sum(map(len, counts))
    hits = shares.mean(axis=0) * draws
    lower, upper = worst.max(axis=0), np.minimum(worst.sum(axis=0), 1.0)
    chance = np.clip(apart * (hits + _PRIOR_HITS) / (apart * draws + _PRIOR_HITS), lower, upper)
    counted = np.maximum(standard_error(shares), 1 / draws)
    return chance, np.hypot(
        np.minimum(counted, (upper - lower) / 2), apart_error * chance / np.maximum(apart, 1e-300)
    )


def counts_past_limit(lives: ServiceLives, posterior: Posterior, rng: np.random.Generator) -> list[Ints]:
    """For each cluster of joint draws, by draw and age: the number of components that have failed."""
    cohorts = [(cohort, np.flatnonzero(np.isin(lives.unit, units))) for cohort, units in lives.cohorts]
    work = BATCH * sum(members.size * cohort.passage.cost for cohort, members in cohorts)
    most = _MOST_POSTERIOR_BATCHES if lives.field.measured else _MOST_BATCHES
    batches = int(np.clip(_WORK / work, _LEAST_BATCHES, most))
    by_cluster: dict[int, list[Ints]] = {}
    for batch in islice(posterior.batches(), batches):
        x = lives.field.draw(batch.measured, rng)
        values = lives.field.parameters(x)
        failed = np.zeros((BATCH, lives.ages_years.size), np.int64)
        for cohort, members in cohorts:
            scores = cohort.passage.scores(_steel(lives, cohort, members, x, values, rng))
            checkpoints = cohort.passage.checkpoints_years
            bins = np.searchsorted(checkpoints, scores.reshape(BATCH, -1))
            bins += (checkpoints.size + 1) * np.arange(BATCH)[:, None]
            passed = np.bincount(bins.ravel(), minlength=BATCH * (checkpoints.size + 1)).reshape(BATCH, -1)
            failed += cohort.in_place * np.cumsum(passed, axis=1)[:, cohort.now - 1]
        by_cluster.setdefault(batch.cluster, []).append(failed)
    return [np.vstack(counts) for counts in by_cluster.values()]


def _steel(
    lives: ServiceLives, cohort: Cohort, members: Ints, x: Floats, values: Floats, rng: np.random.Generator
) -> Steel:
    passage, rows = cohort.passage, len(x) * members.size
    pieces = lives.pieces[members, : passage.spots]
    noise = rng.standard_normal((len(x), *pieces.shape, passage.terms))
    if paths := passage.paths:
        for member, spot in np.argwhere(lives.sites.is_observed[pieces]):
            variables, elapsed, std_mm = lives.sites.gauged_path(pieces[member, spot])
            if variables.size:
                noise[:, member, spot] = paths.through(
                    noise[:, member, spot], elapsed, std_mm * x[:, variables]
                )
    return Steel(
        np.tile(lives.group[members], len(x)),
        np.tile(lives.allowance_mm[members], len(x)),
        values.take(pieces.ravel(), axis=1).reshape(rows, passage.spots, -1),
        noise.reshape(rows, passage.spots, passage.terms),
        rng.standard_normal((rows, int(passage.by_upcrossing))),
    )
