"""Importance sampling of a posterior π that cannot be shifted, by Markov chains on tilted copies of it:

    q(u) ∝ π(u) G(u),    G(u) = Σ share_k exp(tilt_k · u − c_k),    weight = 1 / G(u).

A tilt pushes the chains towards failure, and they find their own way there along what the readings allow. If
π were Gaussian, each tilted copy would be the shifted copy. As in simulated tempering, a chain draws k given
u, then moves u under tilt k. Any constants c give exact weights; they are tuned first, so that each copy is
visited about as often as its share.

Far out, the readings can lose their hold on the rates, and a tilt would carry chains away for good. So each
tilted copy ends at a wall across its direction: beyond it, its term of G is zero.
"""

import numpy as np
from scipy import special

from wastage.corrosion.updating.posterior import Posterior
from wastage.corrosion.updating.whole_field import WholeFieldChains, independent_sets
from wastage.kinds.hull.estimation.girder import Girder
from wastage.kinds.hull.estimation.mixture import BLOCK, Weighted, measured_lengths
from wastage.kinds.hull.estimation.shifts import Shifts
from wastage.numerics.arrays import Floats, Ints
from wastage.numerics.lanes import LANES
from wastage.numerics.threads import map_threads

# Of `LANES` chains each. The scatter between all the chains gives the errors.
_GROUPS = 2
# Sweeps between samples, so that a sample costs about as much to draw as to evaluate.
_THIN = 4
# Chains spread past their tilt by a standard deviation, so the last tilt stops short of the failing states.
_REACH = 0.9
# A wall stands this many standard deviations past its tilt. A shorter tilt than the second number needs none.
_WALL, _SLIGHT_TILT = 3.0, 0.5
# The mean is one stone of the way like any other.
_UNTILTED_SHARE = 0.12
# The tilts start from constants that would suit a Gaussian. Each round corrects them by its gain times at
# most one nat; the gains fall, so that the noise of the rounds averages out.
_TUNING_GAINS, _TUNING_SWEEPS, _STEP_GAIN = (1.0, 1.0, 0.7, 0.5, 0.4, 0.3), 10, 0.3
# A frame with few of the tilts moves less often, down to once in so many sweeps. Any rarer, and a stray
# state of it would weigh on several samples in a row.
_LONGEST_PERIOD = 3
# The chains start from draws spread over this many batches of the posterior.
_START_BATCHES = 32


class TiltedChains:
    def __init__(
        self, girder: Girder, posterior: Posterior, shifts: Shifts, rng: np.random.Generator
    ) -> None:
        self._girder, measured = girder, girder.field.measured
        distances, shares = _with_stepping_stones(shifts, measured)
        self.distances = distances.astype(np.float32)
        tilts, normals = shifts.tilts[:, :measured], shifts.normals[:, :measured]
        self._free = np.ascontiguousarray(shifts.tilts[:, measured:], np.float32)
        self._half_squares = ((distances @ (self._free @ self._free.T)) * distances).sum(axis=1) / 2

        start = posterior.likelihood.network.to_normal(posterior.sample(_START_BATCHES))
        centres = distances @ tilts @ start.mean(axis=0)
        sets = independent_sets(posterior.likelihood)
        self.tilts = [np.ascontiguousarray(tilts[:, variables], np.float32) for variables in sets]
        # Shape (sets, copies): the variance of tilt · u that each set makes up.
        squares = np.abs(
            [((distances @ (tilts[:, each] @ normals[:, each].T)) * distances).sum(axis=1) for each in sets]
        )
        # Variance falls as one over the number of moves, so the best number goes with the root of the share.
        of_set = np.maximum((squares > _SLIGHT_TILT**2) @ shares, 1e-12)
        self.periods = np.minimum(np.sqrt(of_set.max() / of_set).round(), _LONGEST_PERIOD)
        lengths = np.sqrt(squares.sum(axis=0))
        self.walls = np.where(lengths > _SLIGHT_TILT, centres + lengths * (lengths + _WALL), np.inf)
        # ln share − c, for the measured variables alone. The others are Gaussian, and are drawn given k.
        self.offsets = np.log(shares) - centres - lengths**2 / 2

        rows = start[:: len(start) // (_GROUPS * LANES)].reshape(_GROUPS, LANES, measured)
        self._groups = [
            _Group(self, [WholeFieldChains(posterior.likelihood, each, some, own) for each in sets], own)
            for some, own in zip(rows, rng.spawn(_GROUPS), strict=True)
        ]
        for gain in _TUNING_GAINS:
            visits = np.mean(map_threads(_Group.tune, self._groups), axis=0)
            self.offsets -= gain * np.clip(np.log(visits / shares + 1e-12), -1.0, 1.0)

    def draw(self, blocks: int) -> list[Weighted]:
        def run(number: int) -> list[Weighted]:
            return [self._block(number) for _ in range(number, blocks, _GROUPS)]

        return [block for some in map_threads(run, range(_GROUPS)) for block in some]

    def _block(self, number: int) -> Weighted:
        group, measured = self._groups[number], self._girder.field.measured
        x, log_terms, chosen = np.empty((BLOCK, measured)), [], []
        for first in range(0, BLOCK, LANES):
            for _ in range(_THIN):
                group.sweep()
            for chains in group.sets:
                x[first : first + LANES, chains.variables] = chains.values().T
            log_terms.append(group.log_terms())
            chosen.append(_choose(log_terms[-1], group.rng))
        free = group.rng.standard_normal((BLOCK, self._free.shape[1]), np.float32)
        free += self.distances[np.concatenate(chosen)] @ self._free
        whole = np.vstack(log_terms) + (free @ self._free.T) @ self.distances.T - self._half_squares
        return Weighted(
            states=self._girder.states(np.hstack([x, free]), x),
            weights=np.exp(self.offsets[0] - special.logsumexp(whole, axis=1)),
            controls=np.empty((BLOCK, 0)),
            clusters=number * LANES + np.arange(BLOCK) % LANES,
        )


class _Group:
    """`LANES` chains, each with a part in every independent set."""

    def __init__(self, mixture: TiltedChains, sets: list[WholeFieldChains], rng: np.random.Generator) -> None:
        self._mixture, self.sets, self.rng = mixture, sets, rng
        self._sweeps = 0

    def log_terms(self) -> Floats:
        """The log of each term of G, as far as the measured variables go. Shape (chains, copies)."""
        mixture = self._mixture
        tilted = (mixture.distances @ self._along()).T
        return np.where(tilted <= mixture.walls, tilted + mixture.offsets, -np.inf)

    def sweep(self, gain: float = 0.0) -> None:
        mixture, chosen = self._mixture, _choose(self.log_terms(), self.rng)
        distances = mixture.distances[chosen]
        for chains, tilts, period in zip(self.sets, mixture.tilts, mixture.periods, strict=True):
            if self._sweeps % period == 0:
                room = mixture.walls[chosen] - (distances.T * self._along()).sum(axis=0)
                chains.advance(tilts.T @ distances.T, room, gain=gain)
        self._sweeps += 1

    def _along(self) -> Floats:
        """Shape (lines, chains): where the chains stand on each line."""
        pairs = zip(self._mixture.tilts, self.sets, strict=True)
        return np.asarray(np.sum([tilts @ chains.normal for tilts, chains in pairs], axis=0))

    def tune(self) -> Floats:
        """Returns the share of visits that each copy got."""
        for chains in self.sets:
            chains.fit_mass()
        visits = []
        for _ in range(_TUNING_SWEEPS):
            self.sweep(_STEP_GAIN)
            visits.append(special.softmax(self.log_terms(), axis=1).mean(axis=0))
        return np.asarray(np.mean(visits, axis=0))


def _with_stepping_stones(shifts: Shifts, measured: int) -> tuple[Floats, Floats]:
    """The distances and shares of the copies: to each shift, more at most a standard deviation apart.

    The error comes from how often chains travel from the mean to the failing states, and they do so most
    often when all the way is equally likely. So each stone has as large a share as the shift it leads to.
    """
    steps = np.maximum(np.ceil(_REACH * measured_lengths(shifts, measured)), 1).astype(int)
    scales = _REACH * np.concatenate([np.arange(count, 0, -1) / count for count in steps])
    shares = np.repeat(shifts.shares, steps)
    shares[0] = shares[1:].sum() * _UNTILTED_SHARE / (1 - _UNTILTED_SHARE)
    return np.repeat(shifts.distances, steps, axis=0) * scales[:, None], shares / shares.sum()


def _choose(log_terms: Floats, rng: np.random.Generator) -> Ints:
    """For each row, a column in proportion to its term."""
    running = np.cumsum(np.exp(log_terms - log_terms.max(axis=1, keepdims=True)), axis=1)
    return np.asarray((running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1))
