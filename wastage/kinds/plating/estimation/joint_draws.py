"""Posterior draws of the whole field, and the lines along which one component can be moved through them."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wastage.core.progress import silent
from wastage.core.request import AnalysisRequest
from wastage.corrosion.field.kernels import BIAS_STD, BIAS_VARIABLE
from wastage.corrosion.steel_posterior import posterior_of
from wastage.corrosion.updating.posterior import BATCH, Posterior
from wastage.kinds.plating.estimation.evidence_sites import Sites
from wastage.numerics.arrays import Floats, Ints

# Single-precision numbers kept, over all draws and variables.
MAX_VALUES = 30_000_000
# The posterior has the first of these ready; more take further sampling.
READY_DRAWS, MAX_DRAWS = 2048, 16_384
# However large the field: with fewer, a replicate would rest on a single batch.
_LEAST_DRAWS = 512
# One for each replicate of the estimator.
_GROUPS = 16
# Each follower costs a likelihood in every sample.
MAX_FOLLOWERS = 240
# In its own standard deviations: a neighbour that would move less stays put.
_NEGLIGIBLE_RESPONSE = 0.02
# The information is averaged over this many draws, since it differs along a curved posterior.
_STATES_FOR_CURVATURE = 16
# A lone bias is drawn with this many times its standard deviation, which puts four of them within easy reach.
# Of n biases, each is widened by the √n-th root of this, so that the weights stay about as even.
_BIAS_WIDENING = 2.0


class JointDraws:
    """A power of two of them, in an order that keeps correlated draws within one sixteenth of the whole."""

    def __init__(
        self, sites: Sites, posterior: Posterior, rng: np.random.Generator, bias_widening: float = 1.0
    ) -> None:
        """`posterior` is that under a prior of the movable biases that is `bias_widening` times too wide."""
        self.bias_widening = bias_widening
        self._sites, self._field, self._stream = sites, posterior.field, posterior.batches()
        whitening = self._field.network.whitening
        self.precision = sparse.csr_array(whitening.T @ whitening)
        fitting = 1 << max(MAX_VALUES // max(self._field.dimension, 1), _LEAST_DRAWS).bit_length() - 1
        self._most = min(fitting, MAX_DRAWS)
        # By variable and draw.
        self.x = np.empty((self._field.dimension, 0), np.float32)
        self.count = 0
        self._clusters: list[int] = []
        self._factors: dict[bytes, tuple[Ints, Any]] = {}
        biases = self._field.renumber[[variable for _, variable, _ in self._field.observations.biases]]
        seen_by = np.diff(sites.seen_by.indptr)[biases]
        self.biases: Ints = biases[seen_by > 0]
        # A plate that reads thick can be thin only if the gauge is far out, which few draws have it. So a
        # bias is sampled with each unit, unless too many readings would have to be weighed for that.
        self.movable_biases: Ints = biases[(seen_by > 0) & (seen_by <= MAX_FOLLOWERS)]
        self.grow(READY_DRAWS, rng)

    def grow(self, wanted: int, rng: np.random.Generator) -> None:
        """To that many draws, as far as memory allows."""
        known, self.count = self.count, max(min(wanted, self._most), self.count)
        if self.count > known:
            self.x = np.pad(self.x, ((0, 0), (0, self.count - known)))
            for first, batch in zip(range(known, self.count, BATCH), self._stream, strict=False):
                self.x[:, first : first + BATCH] = self._field.draw(batch.measured, rng).T
                self._clusters.append(batch.cluster)
            self.x[self.movable_biases, known:] *= self.bias_widening
            self.clusters = len(set(self._clusters))
            self._order = np.argsort(np.repeat(self._clusters, BATCH) % _GROUPS, kind="stable")

    def weights(self, picks: Ints) -> Floats:
        """Of these draws: the biases' true prior over the widened one, up to a common factor."""
        squares = np.sum(self.x[self.movable_biases].astype(float) ** 2, axis=0)
        return np.asarray(np.exp((squares.min() - squares[picks]) * (1 - self.bias_widening**-2) / 2))

    def with_wide_biases(self, rng: np.random.Generator) -> "JointDraws":
        """Other draws, weighted, that hold a gauge far out and all its readings explained to match.

        Precise readings tie a bias to their plates along a curve, so `followers` take it only a short way.
        If the new chains do not converge, these draws are kept.
        """
        field, widening = copy.copy(self._field), _BIAS_WIDENING ** (self.movable_biases.size**-0.5)
        field.observations = observations = copy.copy(field.observations)
        observations.numbers = observations.numbers.copy()
        is_movable = np.isin(field.renumber[observations.links[:, BIAS_VARIABLE]], self.movable_biases)
        observations.numbers[is_movable, BIAS_STD] *= widening
        posterior = posterior_of(field, AnalysisRequest(updating="hmc"), rng, silent)
        return JointDraws(self._sites, posterior, rng, widening) if posterior.status == "converged" else self

    def pick(self, wanted: int, rng: np.random.Generator) -> Ints:
        """At most that many draws, a power of two, evenly spread and in order."""
        stride = max(self.count // wanted, 1)
        return self._order[rng.integers(stride) :: stride]

    def followers(self, own: Ints, held: Ints) -> tuple[Ints, Floats]:
        """The variables that go along when `own` move, and how far: a row each, a column for each of `own`.

        With its neighbours held still, a component cannot get far into its tail, and the draws seldom
        hold neighbours that are far out themselves. So they follow as a Gaussian posterior would have
        them. Any line gives the right answer; this one gives it soonest.
        """
        members, factor = self._factor(np.unique(self._sites.cluster_of_variable[own]))
        places = np.searchsorted(members, own)
        unit_loads = np.zeros((members.size, own.size))
        unit_loads[places, np.arange(own.size)] = 1.0
        covariance = factor.solve(unit_loads)
        response = np.abs(covariance / np.sqrt(covariance[places].diagonal())).max(axis=1)
        response *= np.sqrt(self._curvature.diagonal()[members])
        too_dear = np.diff(self._sites.seen_by.indptr)[members] > MAX_FOLLOWERS
        response[too_dear | np.isin(members, own) | np.isin(members, held)] = 0.0
        strongest = np.argsort(-response, kind="stable")[:MAX_FOLLOWERS]
        moved = members[strongest[response[strongest] > _NEGLIGIBLE_RESPONSE]]
        rows = self._curvature[moved]
        return moved, np.asarray(-np.linalg.solve(rows[:, moved].toarray(), rows[:, own].toarray()))

    @cached_property
    def _curvature(self) -> Any:
        likelihood = self._sites.likelihood
        states = self.x[: likelihood.field.measured, :: max(1, self.count // _STATES_FOR_CURVATURE)]
        information = likelihood.information(states.T.astype(float))
        information.resize(self.precision.shape)
        return sparse.csr_array(self.precision + information)

    def _factor(self, clusters: Ints) -> tuple[Ints, Any]:
        if clusters.tobytes() not in self._factors:
            members = np.flatnonzero(np.isin(self._sites.cluster_of_variable, clusters))
            matrix = sparse.csc_array(self._curvature[members][:, members])
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
            self._factors[clusters.tobytes()] = (
                members,
                splu(matrix, options={"SymmetricMode": True}, **options),
            )
        return self._factors[clusters.tobytes()]
