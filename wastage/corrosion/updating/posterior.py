"""The distribution of a corrosion field given its evidence, as a stream of draws.

    p(x | evidence) ∝ likelihood(x) · prior(x)

Only the measured variables are sampled, by Markov chains or by BUS; the field draws the others given them.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import count, islice
from typing import ClassVar, NamedTuple

import numpy as np

from wastage.core.errors import AnalysisError, InputError
from wastage.core.estimate import Status
from wastage.core.progress import Progress, silent, stage
from wastage.core.records import Diagnostics, Notice
from wastage.core.request import AnalysisRequest
from wastage.corrosion.field.likelihood import Likelihood
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.updating.blocks import Blocks
from wastage.corrosion.updating.gaussian_approximation import GaussianApproximation
from wastage.corrosion.updating.hmc import CHAINS, BlockSampler, Draws
from wastage.inference.bus import BusPosterior, TooMuchDataError, bus
from wastage.inference.convergence import MAX_R_HAT, MIN_ESS, Mixing, mixing
from wastage.numerics.arrays import Floats
from wastage.reliability.resampling import systematic_resample

# Draws that are handed over together: enough to make up for the cost of a call.
BATCH = 32

# Four such chains reach the least effective sample size even if only one draw in twenty counts.
DRAWS_PER_CHAIN = 512
# Of the progress bar: chains that must run on are the exception.
_FIRST_RUN_SHARE = 0.6
# Stretches of a chain this long count as independent of each other.
_STRETCH = 64
# Chains are thinned further, up to this, until they converge; large problems stop sooner.
_MAX_THIN, _MIN_LAST_THIN, _THIN_TIMES_VARIABLES = 64, 4, 50_000
# Barely converged chains visit a narrow mode in rare, long stays, which errors from stretches understate.
# While thinning times size stays small, it is cheap to go on to a larger effective sample.
_AMPLE_ESS, _CHEAP_WORK = 600.0, 500
# BUS needs a level for every 2.3 nats that the data carry.
_BUS_MAX_NATS, _SIDE_EVIDENCE_MAX_NATS, _SIDE_EVIDENCE_MAX_VARIABLES = 120.0, 25.0, 400


class Batch(NamedTuple):
    measured: Floats
    """`BATCH` rows of the measured x, equally weighted. `CorrosionField.draw` completes them."""
    cluster: int
    """Batches of one cluster are correlated, so errors must come from the scatter between clusters."""


class Posterior:
    """Without evidence on any random variable: the prior, with nothing to sample."""

    is_curved: ClassVar[bool] = False
    """Whether it lies along a curved ridge, which a straight line through its mean soon leaves."""

    def __init__(self, field: CorrosionField, is_updated: bool = True) -> None:
        self.field = field
        self.is_updated = is_updated
        """False where the evidence was left to a kind that updates each part alone."""
        self.likelihood = self._likelihood_of(field)
        self.updating: str | None = None
        self.status: Status = "converged"
        self.diagnostics = Diagnostics()
        self.warnings: list[Notice] = []
        self.bus: BusPosterior | None = None
        """Where BUS ran, whether for the draws or only for the evidence."""

    def batches(self) -> Iterator[Batch]:
        """Without end; the caller sets the cap. The first 64 come at no cost, and repeat on every call."""
        return (Batch(np.empty((BATCH, 0)), cluster) for cluster in count())

    def sample(self, batches: int) -> Floats:
        """The first batches, stacked."""
        return np.vstack([batch.measured for batch in islice(self.batches(), batches)])

    def covariance_times(self, vector: Floats) -> Floats:
        """Roughly the covariance of the measured x times `vector`."""
        return self._approximation.solve(vector) if vector.size else vector

    def judge(self, mixed: Mixing, **counts: float) -> None:
        """Set the diagnostics, the status and any warning from how the chains mixed."""
        r_hat, ess = float(mixed.r_hat.max()), float(min(mixed.ess.min(), mixed.tail_ess.min()))
        self.diagnostics = mixed.diagnostics(**counts)
        if not mixed.converged:
            self.status = "stalled" if r_hat > MAX_R_HAT else "precision_not_met"
            message = (
                f"The posterior chains have not converged: R-hat is {r_hat:.3g} (it should be at most "
                f"{MAX_R_HAT}) and the effective sample size {ess:.0f} (at least {MIN_ESS:.0f}). "
                "Readings that contradict the model or each other are the usual cause; check them and "
                "their stated errors."
            )
            self.warnings.append(Notice(code="chains_not_converged", message=message))

    def _likelihood_of(self, field: CorrosionField) -> Likelihood:
        return Likelihood(field)

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.likelihood)

    @cached_property
    def _approximation(self) -> GaussianApproximation:
        return GaussianApproximation(self._blocks, self.likelihood.information(self.sample(4)[::8]))

    def _data_nats(self, rng: np.random.Generator) -> float:
        """How much the data would tell if they agreed with the prior, by the Gaussian approximation."""
        states = self.likelihood.network.from_normal(rng.standard_normal((4, self.field.measured)))
        prior, informed = (
            GaussianApproximation(self._blocks, share * self.likelihood.information(states))
            for share in (0, 1)
        )
        return prior.log_volume - informed.log_volume


class _ByBus(Posterior):
    def __init__(self, field: CorrosionField, rng: np.random.Generator, progress: Progress) -> None:
        super().__init__(field)
        advice = (
            "these readings say too much for BUS, which needs a level for every 2.3 nats; use updating hmc"
        )
        refusal = InputError(f"{advice} or auto, with method auto", "/updating")
        if self._data_nats(rng) > _BUS_MAX_NATS:
            raise refusal
        try:
            self.bus = self._runs = bus(self.likelihood.log_density_of_normal, field.measured, rng, progress)
        except TooMuchDataError:
            raise refusal from None
        self._seed = rng.bit_generator.seed_seq.spawn(1)[0]  # type: ignore[attr-defined]
        self.updating = "bus"
        self.status = "stalled" if self.bus.status == "stalled" else "converged"
        self.diagnostics = Diagnostics(
            evaluations=self.bus.evaluations, levels=self.bus.levels, acceptance=self.bus.acceptance
        )

    def batches(self) -> Iterator[Batch]:
        rng = np.random.default_rng(self._seed)
        replications, weights = self._runs.replications, self._runs.weights
        while True:
            # Each replication is picked in proportion to its share of the evidence.
            for run in rng.permutation(systematic_resample(weights, 2 * BATCH, rng)):
                rows = rng.choice(len(replications[run]), BATCH, replace=False)
                yield Batch(self.likelihood.network.from_normal(replications[run][rows]), int(run))


class ByChains(Posterior):
    """Draws from `CHAINS` Markov chains, thinned until they have converged."""

    def _run_chains(self, length: int, thin: int, most_thin: int, progress: Progress) -> None:
        """Keep `length` draws of each chain. Each doubling of `thin` keeps every other draw so far."""
        self._draws = draws = np.empty((CHAINS, length, self.field.measured), np.float32)
        self._thin, done = thin, _FIRST_RUN_SHARE
        acceptance = self._sample(draws, stage(progress, 0.0, done))
        while not self._is_enough(mixed := self._mixing()) and 2 * self._thin <= most_thin:
            self._retune(mixed)
            self._thin *= 2
            for chain in draws:
                chain[: length // 2] = chain[1::2]
            acceptance = self._sample(draws[:, length // 2 :], stage(progress, done, (done + 1) / 2))
            done = (done + 1) / 2
        self._clusters = count(CHAINS * length // _STRETCH)
        self.judge(mixed, acceptance=acceptance, chains=CHAINS, draws=CHAINS * length)

    def _sample(self, draws: Draws, progress: Progress) -> float:
        """Fill `draws`, by chain, iteration and variable. Returns the acceptance rate."""
        raise NotImplementedError

    def _mixing(self) -> Mixing:
        return mixing(self._draws)

    def _is_enough(self, mixed: Mixing) -> bool:
        return mixed.converged

    def _retune(self, mixed: Mixing) -> None:
        """A chance to learn from draws that were not enough."""

    def batches(self) -> Iterator[Batch]:
        draws = self._draws
        stretches = [
            (chain, first) for first in range(0, draws.shape[1], _STRETCH) for chain in range(CHAINS)
        ]
        clusters = list(range(len(stretches)))
        stride = _STRETCH // BATCH
        while True:
            for offset in range(stride):
                for (chain, first), cluster in zip(stretches, clusters, strict=True):
                    yield Batch(
                        draws[chain, first + offset : first + _STRETCH : stride].astype(float), cluster
                    )
            draws = np.empty_like(self._draws) if draws is self._draws else draws
            self._sample(draws, silent)
            clusters = list(islice(self._clusters, len(stretches)))


class _ByHmc(ByChains):
    def __init__(self, field: CorrosionField, rng: np.random.Generator, progress: Progress) -> None:
        super().__init__(field)
        self.updating = "hmc"
        self._sampler = BlockSampler(self._blocks, rng)
        self._sampler.warm_up(stage(progress, 0.0, 0.2))
        self._size = max(field.measured, 3 * field.measured_pieces.size)
        most_thin = min(max(_THIN_TIMES_VARIABLES // self._size, _MIN_LAST_THIN), _MAX_THIN)
        self._run_chains(DRAWS_PER_CHAIN, 1, most_thin, stage(progress, 0.2, 1.0))

    def _sample(self, draws: Draws, progress: Progress) -> float:
        self._sampler.sample(draws, self._thin, progress)
        return self._sampler.acceptance

    def _is_enough(self, mixed: Mixing) -> bool:
        return mixed.converged and (self._thin * self._size > _CHEAP_WORK or mixed.ess.min() >= _AMPLE_ESS)

    def _retune(self, mixed: Mixing) -> None:
        self._sampler.retune(self._draws, mixed)

    def add_evidence(self, rng: np.random.Generator) -> None:
        """HMC gives no evidence; where the data are few, BUS adds it at little cost."""
        if (
            self.field.measured > _SIDE_EVIDENCE_MAX_VARIABLES
            or self._data_nats(rng) > _SIDE_EVIDENCE_MAX_NATS
        ):
            return
        try:
            runs = bus(self.likelihood.log_density_of_normal, self.field.measured, rng, max_levels=20)
        except AnalysisError:
            return
        self.bus = None if runs.status == "stalled" else runs


def update(
    field: CorrosionField, request: AnalysisRequest, rng: np.random.Generator, progress: Progress
) -> Posterior:
    """Sample the field given its evidence, by the requested method.

    `auto` takes HMC, which on any amount of data gives more independent draws a second than BUS does,
    except under subset simulation, which can only go on from BUS.
    """
    if not field.measured:
        return Posterior(field)
    if request.updating == "bus" or request.method == "subset_simulation":
        return _ByBus(field, rng, progress)
    posterior = _ByHmc(field, rng, progress)
    if request.updating == "auto":
        posterior.add_evidence(rng)
    return posterior
