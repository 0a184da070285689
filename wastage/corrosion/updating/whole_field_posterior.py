"""The posterior of large random fields, by `whole_field` chains that run until they agree."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wastage.core.progress import Progress
from wastage.corrosion.field.kernels import KIND, STUDENT_T
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.updating.blocks import MAX_SITES
from wastage.corrosion.updating.hmc import Draws
from wastage.corrosion.updating.posterior import BATCH, Batch, Posterior
from wastage.corrosion.updating.whole_field import WholeFieldChains, independent_sets
from wastage.inference.convergence import Mixing, mixing
from wastage.numerics.arrays import Floats, Ints
from wastage.numerics.lanes import LANES
from wastage.numerics.threads import map_threads

# Of the gauged pieces of one random field. Up to the first, blocks span it well enough. Beyond the second,
# it has more stiff directions than the mass matrix holds, and trajectories grow too long.
_FIELD_PIECES = (3 * MAX_SITES, 1500)
_DRAWS_PER_CHAIN = 128
# The likelihood is switched on in steps, from a power at which it costs the worst chain this much energy.
_FIRST_ENERGY, _TEMPERING_FACTOR, _MAX_TEMPERING_STAGES, _TEMPERING_SWEEPS = 100.0, 2.0, 24, 5
# Chains retune at the start of each round; the first rounds are not kept.
_TUNING_SWEEPS, _TUNING_GAIN, _WARM_UP_ROUNDS = 12, 0.4, 3
_ROUND_GROWTH, _MAX_SWEEPS = 1.2, 6000
# The shares of a run to drop as burn-in. Chains can dwell long in a mode that holds almost no probability.
_BURN_IN = (0.0, 0.25, 0.5)
# All variables are judged only once the worst-looking few have passed.
_SUSPECTS = 48
# Draws beyond the stored ones are this many sweeps apart.
_LATER_THIN = 3


def has_large_field(field: CorrosionField) -> bool:
    """Whether so much of one random field was gauged that it should be sampled whole."""
    layout, pieces = field.layout, field.measured_pieces
    placed = pieces[~np.isnan(layout.points[pieces, 0])]
    # A finding is a wall that trajectories bounce off, which would stop a whole field.
    if not (field.measured and placed.size) or np.any(field.observations.links[:, KIND] > STUDENT_T):
        return False
    places = layout.levels[-1][0][placed]
    largest = max(
        np.unique(field.variables[placed[places == place]], axis=0).shape[0] for place in set(places)
    )
    return bool(_FIELD_PIECES[0] < largest <= _FIELD_PIECES[1])


class WholeFieldPosterior(Posterior):
    """Each chain is one cluster."""

    is_curved = True

    def __init__(self, field: CorrosionField, rng: np.random.Generator, progress: Progress) -> None:
        super().__init__(field)
        self.updating = "hmc"
        start, sets = rng.standard_normal((LANES, field.measured)), independent_sets(self.likelihood)
        self._runs = [
            _Run(WholeFieldChains(self.likelihood, variables, start, own))
            for variables, own in zip(sets, rng.spawn(len(sets)), strict=True)
        ]
        map_threads(_Run.warm_up, self._runs)
        done = 0.0
        while pending := [run for run in self._runs if run.mixed is None]:
            map_threads(_Run.extend, pending)
            # How many rounds it will take is not known, so each goes a tenth of the way that is left.
            progress(done := done + (1 - done) / 10)
        self._draws = np.empty((LANES, _DRAWS_PER_CHAIN, field.measured), np.float32)
        for run in self._runs:
            self._draws[:, :, run.chains.variables] = run.draws
        judged = [vars(run.mixed).values() for run in self._runs]
        self.judge(
            Mixing(*map(np.concatenate, zip(*judged, strict=True))),
            acceptance=float(np.mean([run.acceptance for run in self._runs])),
            chains=LANES,
            draws=LANES * _DRAWS_PER_CHAIN,
        )

    def batches(self) -> Iterator[Batch]:
        stride = _DRAWS_PER_CHAIN // BATCH
        for offset in range(stride):
            for chain, draws in enumerate(self._draws):
                yield Batch(draws[offset::stride].astype(float), chain)
        while True:
            later = np.empty((LANES, BATCH, self.field.measured))
            for run, draws in zip(self._runs, map_threads(_Run.next_batch, self._runs), strict=True):
                later[:, :, run.chains.variables] = draws
            yield from (Batch(draws, chain) for chain, draws in enumerate(later))

    def covariance_times(self, vector: Floats) -> Floats:
        """That of the draws: along a curved ridge the Gauss-Newton approximation is far too narrow."""
        centred = self._centred
        return np.asarray((centred @ vector.astype(np.float32)) @ centred / len(centred), dtype=float)

    @cached_property
    def _centred(self) -> Draws:
        draws = self._draws.reshape(-1, self.field.measured)
        return np.asarray(draws - draws.mean(axis=0))


class _Run:
    """The chains of one independent set, with their history."""

    def __init__(self, chains: WholeFieldChains) -> None:
        self.chains = chains
        self.mixed: Mixing | None = None
        """Set, with `draws`, once the run has ended."""
        self.draws: Draws = np.empty((0, 0, 0), np.float32)
        self.acceptance = 0.0
        self._history: list[Draws] = []
        self._thin = 1

    def warm_up(self) -> None:
        excess = max(self.chains.worst_energy / _FIRST_ENERGY, 1.0)
        stages = min(math.ceil(math.log(excess, _TEMPERING_FACTOR)), _MAX_TEMPERING_STAGES)
        for stage in range(stages):
            self.chains.tune(_TEMPERING_SWEEPS, gain=1.0, inverse_temperature=excess ** (stage / stages - 1))
        for _ in range(_WARM_UP_ROUNDS):
            self.chains.tune(_TUNING_SWEEPS, _TUNING_GAIN)

    def extend(self) -> None:
        if self._history:
            self.chains.tune(_TUNING_SWEEPS, _TUNING_GAIN)
        if len(self._history) >= 4 * _DRAWS_PER_CHAIN:
            self._history, self._thin = self._history[1::2], 2 * self._thin
        length = max(math.ceil(_ROUND_GROWTH * len(self._history)), _DRAWS_PER_CHAIN)
        self._history += self._sample(length - len(self._history), self._thin)
        is_last = _ROUND_GROWTH * length * self._thin > _MAX_SWEEPS
        for share in _BURN_IN:
            if (1 - share) * length < _DRAWS_PER_CHAIN:
                break
            kept = np.linspace(share * length, length - 1, _DRAWS_PER_CHAIN).astype(int)
            draws = np.stack([self._history[place] for place in kept], axis=1)
            gives_up = is_last and share == _BURN_IN[-1]
            is_promising = gives_up or mixing(draws[:, :, _suspects(draws)]).converged
            if is_promising and ((mixed := mixing(draws)).converged or gives_up):
                self.mixed, self.draws, self._history = mixed, draws, []
                return

    def next_batch(self) -> Draws:
        return np.stack(self._sample(BATCH, _LATER_THIN), axis=1)

    def _sample(self, count: int, thin: int) -> list[Draws]:
        draws: list[Draws] = []
        rates = []
        for _ in range(count):
            rates += [self.chains.advance() for _ in range(thin)]
            draws.append(self.chains.values().T.copy())
        self.acceptance = float(np.mean(rates))
        return draws


def _suspects(draws: Draws) -> Ints:
    """The variables whose half-chains' means differ most, for their spread."""
    halves = draws.reshape(2 * len(draws), -1, draws.shape[2])
    between = halves.mean(axis=1).var(axis=0) / np.maximum(draws[:, ::8].var(axis=(0, 1)), 1e-30)
    return np.argsort(between)[-_SUSPECTS:]
