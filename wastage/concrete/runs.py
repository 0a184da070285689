"""How much of each kind of sampling a slab gets, before and after the observations."""

import math
from dataclasses import dataclass, field

import numpy as np

from wastage.arrays import Floats, Ints
from wastage.concrete.chains import CHAINS, DRAWS_PER_ROUND, Chains
from wastage.concrete.estimates import SlabEstimate, by_counting, by_extrapolation, by_lines, exact
from wastage.concrete.fields import Conditioning, FieldTally
from wastage.concrete.lines import LineTally
from wastage.concrete.notices import evidence_notices
from wastage.concrete.point import REPLICATES, point_probabilities
from wastage.concrete.setting import Setting, possible_years
from wastage.concrete.sites import Sites, gather_sites
from wastage.inputs import MAX_AGE_YEARS
from wastage.kind import Task
from wastage.methods.enhanced_monte_carlo import FIRST_SAMPLES
from wastage.methods.estimate import Estimate, Status, from_standard_error
from wastage.progress import Progress, silent, stage
from wastage.records import Diagnostics, Notice

# Limits on cells times samples: of the default run, of those drawn only for the spread of the cracked
# share, and of those that enhanced Monte Carlo keeps in memory.
_DEFAULT_VALUES = 20_000_000
_SPREAD_VALUES = 5_200_000
_KEPT_VALUES = 50_000_000

# Limits on sites times lines: of the first round, and of all rounds unless `max_samples` says otherwise.
_FIRST_LINE_WORK = 400_000
_MOST_LINE_WORK = 6_000_000
_MOST_ROUNDS = 40
# Further ages, in this ratio, let a well estimated probability bound those of all younger ages.
_BOUNDING_RATIO = 1.04


@dataclass(frozen=True)
class Run:
    ages_years: Floats
    """Those asked for, and perhaps more."""
    estimate: SlabEstimate
    tally: FieldTally
    earliest_years: Floats
    """By cell: failure is impossible before this age."""
    latest_years: Floats
    """By cell: failure is certain by this age."""
    diagnostics: Diagnostics
    status: Status = "converged"
    notices: list[Notice] = field(default_factory=list)


def run_prior(setting: Setting, task: Task, ages_years: Floats) -> Run:
    cells, method = setting.slab.cell_count, task.request.method
    earliest, latest = (np.full(cells, years) for years in possible_years(setting.limit))
    tally = FieldTally(setting, ages_years, task.rng, method == "enhanced_monte_carlo")
    lines = 0
    if method == "auto":
        samples = min(FIRST_SAMPLES, _SPREAD_VALUES // cells, task.request.max_samples or FIRST_SAMPLES)
        tally.add(math.ceil(samples / CHAINS), stage(task.progress, 0.0, 0.6))
        estimate, lines = _by_point_integral(setting, task, ages_years, stage(task.progress, 0.6, 1.0))
    else:
        plan = _SamplePlan(setting, task, ages_years, earliest, latest)
        while per_chain := plan.next_per_chain(tally, 1.0):
            tally.add(per_chain, plan.progress(tally, per_chain, stage(task.progress, 0.0, 0.7)))
        estimate = plan.estimate(tally, 1.0)
    return Run(
        ages_years, estimate, tally, earliest, latest, Diagnostics(evaluations=tally.samples * cells + lines)
    )


def _by_point_integral(
    setting: Setting, task: Task, ages_years: Floats, progress: Progress
) -> tuple[SlabEstimate, int]:
    cells = setting.slab.cell_count
    scales = np.ones(1)
    if setting.terms < cells:
        scales = np.sqrt(np.maximum(setting.expansion.variance_kept(setting.terms), 1e-6))
    earliest, latest = possible_years(setting.limit)
    doubtful = (ages_years >= earliest) & (ages_years < latest)
    found = point_probabilities(
        setting.limit, ages_years[doubtful], scales, task.rng, task.precision, progress
    )
    pf, errors = np.tile(ages_years >= latest, (cells, 1)).astype(float), np.zeros(len(ages_years))
    pf[:, doubtful], errors[doubtful] = found.pf, found.mean_error
    pf = np.maximum.accumulate(pf, axis=1)
    means = [
        from_standard_error(mean, error, task.precision, REPLICATES - 1) if mean > 0 else exact(0.0)
        for mean, error in zip(pf.mean(axis=0).tolist(), errors.tolist(), strict=True)
    ]
    relative = np.array([estimate.cov for estimate in means])
    return SlabEstimate(means, pf, pf * relative if len(scales) > 1 else None), found.lines


def run_posterior(setting: Setting, task: Task, ages_years: Floats) -> Run:
    sites, method = gather_sites(setting.slab, task.evidence), task.request.method
    chains = Chains(setting, sites, task.rng)
    draws, mixed = chains.settle(stage(task.progress, 0.0, 0.4))
    worth = 1.0 if mixed is None else min(float(np.median(mixed.ess)) / (CHAINS * DRAWS_PER_ROUND), 1.0)
    notices = evidence_notices(sites, chains, draws, mixed)
    conditioning = Conditioning.of(setting, sites, chains)
    earliest, latest = _possible_by_cell(setting, sites, conditioning)
    progress = stage(task.progress, 0.4, 1.0)

    if method == "auto":
        ages_years = np.union1d(ages_years, _bounding_ages(float(earliest.min())))
    tally = FieldTally(setting, ages_years, task.rng, method == "enhanced_monte_carlo")
    plan = _SamplePlan(setting, task, ages_years, earliest, latest)
    if method == "auto":
        lines = LineTally(setting, sites, chains, conditioning, ages_years, task.request.pf_floor)
        estimate = _refine(task, plan, chains, conditioning, draws, tally, lines, worth, progress)
    else:
        while per_chain := min(plan.next_per_chain(tally, worth), DRAWS_PER_ROUND):
            draws = chains.draw(per_chain, silent) if tally.samples else draws
            tally.add(
                per_chain, plan.progress(tally, per_chain, stage(progress, 0.0, 0.5)), (conditioning, draws)
            )
        estimate = plan.estimate(tally, worth)
    diagnostics = Diagnostics(
        evaluations=tally.samples * setting.slab.cell_count + chains.updates,
        r_hat=None if mixed is None else float(mixed.r_hat.max()),
        ess=None if mixed is None else float(mixed.ess.min()),
        chains=CHAINS,
        draws=tally.samples,
    )
    status: Status = "converged" if mixed is None or mixed.converged else "stalled"
    return Run(ages_years, estimate, tally, earliest, latest, diagnostics, status, notices)


@dataclass(frozen=True)
class _SamplePlan:
    """How many samples of the slab to draw, and whether they are enough."""

    setting: Setting
    task: Task
    ages_years: Floats
    earliest_years: Floats
    latest_years: Floats

    @property
    def most(self) -> int:
        cells = self.setting.slab.cell_count
        most = self.task.request.max_samples or min(FIRST_SAMPLES, _DEFAULT_VALUES // cells)
        return (
            min(most, _KEPT_VALUES // cells) if self.task.request.method == "enhanced_monte_carlo" else most
        )

    def unmet(self, means: list[Estimate]) -> Ints:
        """The places of the requested ages that are neither certain nor precise enough."""
        ages = self.ages_years
        doubtful = ((self.earliest_years[:, None] <= ages) & (ages < self.latest_years[:, None])).any(axis=0)
        imprecise = np.array([estimate.status != "converged" for estimate in means])
        return np.flatnonzero(doubtful & imprecise & np.isin(ages, self.task.ages_years))

    def next_per_chain(self, tally: FieldTally, worth: float) -> int:
        goal = min(FIRST_SAMPLES, self.most)
        if (
            goal <= tally.samples < self.most
            and self.unmet(by_counting(tally, self.task.precision, worth).means).size
        ):
            goal = min(2 * tally.samples, self.most)
        return max(math.ceil((goal - tally.samples) / CHAINS), 0)

    def progress(self, tally: FieldTally, per_chain: int, whole: Progress) -> Progress:
        return stage(whole, tally.samples / self.most, (tally.samples + per_chain * CHAINS) / self.most)

    def estimate(self, tally: FieldTally, worth: float) -> SlabEstimate:
        if self.task.request.method == "monte_carlo":
            return by_counting(tally, self.task.precision, worth)
        progress = stage(self.task.progress, 0.7, 1.0)
        return by_extrapolation(tally, self.ages_years, self.task.precision, worth, progress)


def _refine(
    task: Task,
    plan: _SamplePlan,
    chains: Chains,
    conditioning: Conditioning,
    draws: Floats,
    tally: FieldTally,
    lines: LineTally,
    worth: float,
    progress: Progress,
) -> SlabEstimate:
    """Add rounds of draws and lines, the lines going to the cells that hold the error, until it is small."""
    cells, sites = conditioning.towards_sites.shape
    # A line costs about as much as this many sites, besides its own.
    cost = sites + 10
    most = task.request.max_samples or _MOST_LINE_WORK // cost
    first = min(_FIRST_LINE_WORK // cost, most)
    per_chain = np.full(cells, min(max(first // (CHAINS * cells), 1), DRAWS_PER_ROUND))
    walked = 0
    for _ in range(_MOST_ROUNDS):
        after = walked + CHAINS * int(per_chain.sum())
        part = stage(progress, math.sqrt(walked / most), math.sqrt(min(after / most, 1.0)))
        if walked:
            draws = chains.draw(DRAWS_PER_ROUND, stage(part, 0.0, 0.3))
        tally.add(DRAWS_PER_ROUND, stage(part, 0.3, 0.5), (conditioning, draws))
        lines.add(draws, per_chain, task.rng, stage(part, 0.5, 1.0))
        walked, estimate = after, by_lines(tally, lines, task.precision, worth)
        unmet = plan.unmet(estimate.means)
        if not unmet.size or walked >= 0.9 * most:
            break
        budget = min(max(walked, first), most - walked, 8 * first) / CHAINS
        per_chain = np.ceil(budget * _shares(estimate, int(unmet[-1]), task.request.pf_floor) - 0.5).astype(
            np.int64
        )
    return estimate


def _shares(estimate: SlabEstimate, last_unmet: int, pf_floor: float) -> Floats:
    """Each cell's part of the next lines. Some go to every cell, since one may matter and not yet show it."""
    pf = estimate.pf[:, : last_unmet + 1]
    totals = pf.sum(axis=0)
    weights = np.array([min(mean.cov or 0.0, 0.5) ** 2 for mean in estimate.means[: last_unmet + 1]])
    used = (totals > len(pf) * pf_floor / 10) & (weights > 0)
    even = np.full(len(pf), 1 / len(pf))
    if not used.any():
        return even
    return np.asarray(
        0.25 * even + 0.75 * np.average(pf[:, used] / totals[used], axis=1, weights=weights[used])
    )


def _bounding_ages(earliest_years: float) -> Floats:
    first = min(max(earliest_years, 0.1), MAX_AGE_YEARS)
    return np.exp(np.arange(math.log(first), math.log(MAX_AGE_YEARS), math.log(_BOUNDING_RATIO)))


def _possible_by_cell(setting: Setting, sites: Sites, conditioning: Conditioning) -> tuple[Floats, Floats]:
    slab = setting.slab
    earliest, latest = (np.full(slab.cell_count, years) for years in possible_years(setting.limit))
    cells, places = np.nonzero(conditioning.towards_sites == 1)
    observed_mm = slab.observed_crack_mm or slab.crack_limit_mm
    if observed_mm <= slab.crack_limit_mm:
        sound_years = np.nextafter(sites.data.sound_until_years[places], np.inf)
        earliest[cells] = np.maximum(earliest[cells], sound_years)
    if observed_mm >= slab.crack_limit_mm:
        latest[cells] = np.minimum(latest[cells], sites.data.cracked_by_years[places])
    return earliest, latest
