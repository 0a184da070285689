"""Hamiltonian Monte Carlo on the measured variables, block by block.

Each block has its own mass matrix, step size and acceptance test, so the cost of a draw grows in
proportion to the number of parts, and one awkward tank does not slow the rest of the ship.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wastage.core.progress import Progress, silent
from wastage.corrosion.laws.tables import SLOTS
from wastage.corrosion.updating import moves
from wastage.corrosion.updating.blocks import OUTSIDE, Blocks, as_lists
from wastage.corrosion.updating.gaussian_approximation import GaussianApproximation
from wastage.inference.convergence import Mixing
from wastage.numerics.arrays import Floats
from wastage.numerics.threads import map_threads

CHAINS = 4

Draws = NDArray[np.float32]

# The likelihood is switched on gradually, so that chains started all over the prior find their own way in.
_TEMPERING_FACTOR, _MAX_TEMPERING_STAGES, _TEMPERING_SWEEPS = 4.0, 16, 6
# Sweeps and adaptation gain of the stages that follow.
_TUNING_STAGES = ((15, 0.5), (25, 0.3), (40, 0.15))
_STATES_PER_CHAIN = 3
_DRAWS_PER_REPORT = 64
# A quarter turn, 1.6, would do for a Gaussian. The mass matrix averages over a curved posterior and so
# overstates its stiffness, the more so along directions in which many pieces move together.
_DURATION, _FIELD_DURATION, _MAX_DURATION = 2.5, 5.0, 15.0
_SLOW_CORRELATION_TIME = 8.0
# Sliding pays once the data hold a variable ten times tighter than the prior does.
_TIGHT_INFORMATION = 100.0


class BlockSampler:
    """`CHAINS` chains that share their tuning, each with a random stream of its own."""

    def __init__(self, blocks: Blocks, rng: np.random.Generator) -> None:
        self._blocks = blocks
        self._likelihood = likelihood = blocks.likelihood
        self._rngs = rng.spawn(CHAINS)
        self._states = likelihood.network.from_normal(rng.standard_normal((CHAINS, likelihood.network.size)))
        self._whitening = as_lists(likelihood.network.whitening)
        redrawn = blocks.site_of.copy()
        others = redrawn == OUTSIDE
        redrawn[others] = redrawn.max() + 1 + np.arange(others.sum())
        self._redrawn = blocks.lists(redrawn)
        # Sites that are blocks of their own. Within a field, the neighbours leave a site no room to slide.
        in_site = blocks.site_of != OUTSIDE
        site, block = np.unique([blocks.site_of[in_site], blocks.block_of[in_site]], axis=1)
        self._lone_sites = site[np.bincount(block)[block] == 1]
        self._steps = np.full((CHAINS, blocks.count), 0.4)
        self._durations = np.where(blocks.sizes > SLOTS, _FIELD_DURATION, _DURATION)
        self._scales = np.full((CHAINS, sum(members.size for _, members in blocks.shared)), 2.0)
        self._inverse_temperature = 1.0
        self.acceptance = 0.0

    def warm_up(self, progress: Progress) -> None:
        """Temper from the prior to the posterior, and tune on the way."""
        field = self._likelihood.field
        energies = np.zeros((CHAINS, field.pieces.count))
        energies[:, field.measured_pieces] = self._likelihood.energies(self._states)
        worst = max(float((self._blocks.incidence.T @ energies.T).max()), 1.0)
        stages = min(math.ceil(math.log(worst, _TEMPERING_FACTOR)), _MAX_TEMPERING_STAGES)
        plan = [(worst ** (stage / stages - 1), _TEMPERING_SWEEPS, 1.0) for stage in range(stages)]
        plan += [(1.0, sweeps, gain) for sweeps, gain in _TUNING_STAGES]
        draws = self._states[:, None].astype(np.float32)
        for done, (self._inverse_temperature, sweeps, gain) in enumerate(plan):
            self._fit_approximation(draws)
            draws = self._run(sweeps, thin=1, gain=gain)
            progress((done + 1) / len(plan))

    def retune(self, draws: Draws, mixed: Mixing) -> None:
        """Fit the tuning to these draws, with longer trajectories for the blocks that mixed slowly."""
        times = draws.shape[0] * draws.shape[1] / mixed.ess
        slow = np.unique(self._blocks.block_of[times > _SLOW_CORRELATION_TIME])
        slow = slow[slow != OUTSIDE]
        self._durations[slow] = np.minimum(2 * self._durations[slow], _MAX_DURATION)
        self._fit_approximation(draws)
        sweeps, gain = _TUNING_STAGES[-1]
        self._run(sweeps, thin=1, gain=gain)

    def sample(self, draws: Draws, thin: int, progress: Progress = silent) -> None:
        """Fill `draws`, by chain, iteration and variable, with every `thin`-th sweep. Nothing adapts."""
        rates = []
        for first in range(0, draws.shape[1], _DRAWS_PER_REPORT):
            part = draws[:, first : first + _DRAWS_PER_REPORT]
            part[:] = self._run(part.shape[1], thin, gain=0.0)
            rates.append(self.acceptance)
            progress((first + part.shape[1]) / draws.shape[1])
        self.acceptance = float(np.mean(rates))

    def _fit_approximation(self, draws: Draws) -> None:
        chosen = np.unique(np.linspace(draws.shape[1] // 2, draws.shape[1] - 1, _STATES_PER_CHAIN, dtype=int))
        states = draws[:, chosen].reshape(-1, draws.shape[2]).astype(float)
        information = self._inverse_temperature * self._likelihood.information(states)
        approximation = GaussianApproximation(self._blocks, information)
        tight = self._blocks.site_of[information.diagonal() > _TIGHT_INFORMATION]
        self._sliding = np.intersect1d(self._lone_sites, tight)
        self._matrices = np.array([self._blocks.prior_precision, approximation.inverse_factors])
        directions = approximation.shift_directions()
        whitened = self._likelihood.network.whitening @ directions
        self._shifts = (as_lists(directions), as_lists(whitened), self._blocks.pieces_of(directions))

    def _run(self, count: int, thin: int, gain: float) -> Draws:
        draws = np.empty((CHAINS, count, self._states.shape[1]), np.float32)
        rates = map_threads(lambda chain: self._advance(chain, draws[chain], thin, gain), range(CHAINS))
        self.acceptance = float(np.mean(rates))
        if gain:
            self._steps[:] = np.exp(np.log(self._steps).mean(axis=0))
            self._scales[:] = np.exp(np.log(self._scales).mean(axis=0))
        return draws

    def _advance(self, index: int, draws: Draws, thin: int, gain: float) -> float:
        likelihood, blocks, rng, inverse_temperature = (
            self._likelihood,
            self._blocks,
            self._rngs[index],
            self._inverse_temperature,
        )
        model = (likelihood.field.laws, likelihood.observed)
        x = self._states[index]
        energies: Floats = np.zeros(likelihood.field.pieces.count)
        energies[likelihood.field.measured_pieces] = likelihood.energies(x[None])[0]
        chain = moves.Chain(x, likelihood.network.whitening @ x, energies)
        tuning = (self._matrices, self._steps[index], self._durations)
        diagonal = likelihood.network.precision_diagonal
        accepted = 0.0
        for sweep in range(len(draws) * thin):
            moves.redraw_sweep(
                *model, self._whitening, diagonal, *self._redrawn, inverse_temperature, chain, rng
            )
            moves.shift_sweep(
                *model, *self._shifts, self._scales[index], inverse_temperature, gain, chain, rng
            )
            moves.slide_sweep(
                *model, self._whitening, self._sliding, self._redrawn[1], inverse_temperature, chain, rng
            )
            if blocks.count:
                accepted += moves.hamiltonian_sweep(
                    *model,
                    self._whitening,
                    blocks.variables,
                    blocks.pieces,
                    *tuning,
                    inverse_temperature,
                    gain,
                    chain,
                    rng,
                )
            draws[sweep // thin] = x
        return accepted / (len(draws) * thin)
