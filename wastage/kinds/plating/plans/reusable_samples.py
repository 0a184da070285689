"""Weighted samples of every unit, kept so that one plan after another can be tried on them.

They are drawn as for an analysis, from a mixture fitted to a pilot run. All schedules then share their random
numbers, so the differences between schedules are less noisy than the curves themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wastage.corrosion.laws.tables import COATING_LIFE
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.base import Task
from wastage.kinds.plating.estimation.estimator import cache_sized, pilot_shares, pilot_size, power_of_two
from wastage.kinds.plating.estimation.first_passage import Steel
from wastage.kinds.plating.estimation.joint_draws import JointDraws
from wastage.kinds.plating.estimation.local_problems import LocalProblems
from wastage.kinds.plating.estimation.pilot import Pilot, run_pilot
from wastage.kinds.plating.estimation.proposals import Crude, Mixture, Proposal
from wastage.kinds.plating.estimation.sampling import REPLICATES, SAMPLES_PER_DRAW, draw_batch
from wastage.kinds.plating.estimation.service_lives import Cohort, ServiceLives
from wastage.numerics.arrays import Floats, Ints
from wastage.numerics.threads import map_threads

# Samples in all at the default target_cov, which grow as 1 / cov² for a lower one; and the most, for memory.
_WORK, _DEFAULT_COV, _MOST_WORK = 2**20, 0.05, 2**22
# The bounds on the samples of one unit. The least gives each replicate one joint draw's samples.
_LEAST_SAMPLES, _MOST_SAMPLES = 2**7, 2**20
# A unit of a large structure gets this many all the same, while that takes under half of the most work.
_SAMPLES_PER_UNIT = 2**10
# A no-find makes rare samples count for more, so the pilot goes this many times below the floor.
_FLOOR_DIVISOR = 1000
# The normal values at which the coating life is tabulated, so that it can be inverted.
_COATING_NORMALS = np.linspace(-4.0, 4.0, 33)


@dataclass(frozen=True)
class ReusableSamples:
    """The samples of some units, a row each; unit u has every `units.size`-th row from u on."""

    cohort: Cohort
    units: Ints
    steel: Steel
    normals: Floats
    """Shape (rows, spots, random slots): the standard normal value behind the parameter."""
    scores: Floats
    weights: Floats
    """Shape (replicates, samples, units); they sum to 1 for each unit."""


def store_samples(
    lives: ServiceLives, posterior: Posterior, task: Task, late_coatings: bool
) -> list[ReusableSamples]:
    """`late_coatings` adds fast corrosion under coatings of any life, which is what a no-find leaves."""
    work = min(_WORK * max(_DEFAULT_COV / task.request.target_cov, 1) ** 2, _MOST_WORK)
    per_unit = work / sum(units.size * cohort.passage.cost**0.5 for cohort, units in lives.cohorts)
    per_unit = max(per_unit, min(_SAMPLES_PER_UNIT, _MOST_WORK / 2 / lives.example.size))
    count = power_of_two(
        np.clip(min(per_unit, task.request.max_samples or per_unit), _LEAST_SAMPLES, _MOST_SAMPLES)
    )
    joint = None
    if any(cohort.linked for cohort, _ in lives.cohorts):
        joint = JointDraws(lives.sites, posterior, task.rng)
        if joint.movable_biases.size:
            joint = joint.with_wide_biases(task.rng)

    def store(job: tuple[tuple[Cohort, Ints], np.random.Generator]) -> ReusableSamples:
        (cohort, units), rng = job
        picks = joint.pick(count // SAMPLES_PER_DRAW, rng) if joint and cohort.linked else None
        problems = LocalProblems(lives, cohort, units, joint, picks)
        proposal: Proposal = Crude(problems.size, problems.dimension)
        if problems.dimension:
            size = pilot_size(problems.dimension, count)
            pilot = run_pilot(problems, size, task.request.pf_floor / _FLOOR_DIVISOR, False, rng)
            pilot = _with_late_coatings(problems, pilot, rng) if late_coatings else pilot
            proposal = Mixture(pilot.populations, pilot_shares(pilot))
        draws = REPLICATES * [None] if picks is None else np.split(np.arange(picks.size), REPLICATES)
        batches = [draw_batch(problems, proposal, count // REPLICATES, some, rng) for some in draws]
        shares = special.softmax(np.array([batch.log_share for batch in batches]), axis=0)
        steel = Steel(
            *map(np.concatenate, zip(*(vars(batch.steel).values() for batch in batches), strict=True))
        )
        return ReusableSamples(
            cohort,
            units,
            steel,
            np.concatenate([problems.normals(batch.x) for batch in batches]),
            np.concatenate([batch.scores.ravel() for batch in batches]),
            np.array([batch.weights for batch in batches]) * shares[:, None],
        )

    unit_sets = [
        (cohort, some) for cohort, units in lives.cohorts for some in cache_sized(cohort, units, count)
    ]
    return map_threads(store, zip(unit_sets, task.rng.spawn(len(unit_sets)), strict=True))


def _with_late_coatings(problems: LocalProblems, pilot: Pilot, rng: np.random.Generator) -> Pilot:
    """Add a copy of each population, with coating lives spread evenly over the curve's ages."""
    slots, spots = problems.cohort.slots, problems.passage.spots
    if COATING_LIFE not in slots:
        return pilot
    columns = np.arange(spots) * slots.size + np.searchsorted(slots, COATING_LIFE)
    line = np.zeros((_COATING_NORMALS.size, problems.size, problems.dimension))
    line[:, :, columns] = _COATING_NORMALS[:, None, None]
    lives = (
        problems.steel(line, problems.place(line))
        .values[:, 0, COATING_LIFE]
        .reshape(_COATING_NORMALS.size, -1)
    )
    shares = rng.random((len(pilot.populations[0]), spots))
    ends = np.minimum(lives[-1], problems.passage.checkpoints_years[-1])
    late = np.stack(
        [np.interp(shares * end, life, _COATING_NORMALS) for life, end in zip(lives.T, ends, strict=True)],
        axis=1,
    )
    copies = [population.copy() for population in pilot.populations]
    for population in copies:
        population[:, :, columns] = late[: len(population)]
    return pilot.joined(copies, pilot.needed)
