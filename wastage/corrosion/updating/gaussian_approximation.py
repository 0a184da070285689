"""The Gaussian (Laplace) approximation of a posterior, with the Gauss-Newton precision

    Q = Wᵀ W + Jᵀ J.

W is the prior's whitening matrix, and J the Jacobian of the predictions in units of their errors. Q's
diagonal blocks are the mass matrices of HMC. It only guides samplers, and no result rests on its accuracy.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from wastage.corrosion.updating.blocks import OUTSIDE, Blocks
from wastage.numerics.arrays import Bools, Floats

# Conjugate gradients stop early, since a rough direction costs only a little mixing.
_SOLVE_TOLERANCE = 1e-3
_MAX_SOLVE_STEPS = 40
# A variable that follows a shared one by less than this is left still, which keeps a direction sparse.
_NEGLIGIBLE_RESPONSE = 1e-3
# Added to the diagonal, in proportion, so that rounding cannot make a very stiff block indefinite.
_JITTER = 1e-11


class GaussianApproximation:
    """Q over the measured variables. `information` is Jᵀ J."""

    def __init__(self, blocks: Blocks, information: Any) -> None:
        self._blocks, self._information = blocks, information
        network = blocks.likelihood.network
        self._whitening = network.whitening
        self._diagonal = network.precision_diagonal + information.diagonal()
        # For each block, flattened: the inverse of its Cholesky factor.
        self.inverse_factors: Floats = blocks.prior_precision + blocks.dense(information)
        self._groups = []
        for variables, offsets in blocks.by_size():
            size = variables.shape[1]
            flat = offsets[:, None] + np.arange(size * size)
            matrices = self.inverse_factors[flat].reshape(-1, size, size)
            matrices[:, np.arange(size), np.arange(size)] *= 1 + _JITTER
            inverse = np.tril(np.linalg.inv(np.linalg.cholesky(matrices)))
            self.inverse_factors[flat] = inverse.reshape(len(flat), -1)
            self._groups.append((variables, inverse))

    @property
    def log_volume(self) -> float:
        """Half the log determinant of the blocks' covariances."""
        return float(sum(np.log(np.einsum("bii->bi", inverse)).sum() for _, inverse in self._groups))

    def times(self, vectors: Any) -> Any:
        """Q times `vectors`."""
        return self._whitening.T @ (self._whitening @ vectors) + self._information @ vectors

    def solve(self, vector: Floats, free: Bools | None = None) -> Floats:
        """Q⁻¹ times `vector`, roughly; with `free`, given that the other variables stay put."""
        mask = np.ones(vector.size) if free is None else free
        shape = (vector.size, vector.size)
        matrix = LinearOperator(shape, lambda values: mask * self.times(values), dtype=float)
        preconditioner = LinearOperator(shape, self._block_solve, dtype=float)
        return np.asarray(
            cg(matrix, mask * vector, rtol=_SOLVE_TOLERANCE, maxiter=_MAX_SOLVE_STEPS, M=preconditioner)[0]
        )

    def shift_directions(self) -> Any:
        """A column for each shared variable: it moves by about one standard deviation, and what lies below
        follows as far as the data let it.

        Moving it alone would fail where data are weak, and dragging all along where they are strong.
        """
        blocks = self._blocks
        size = blocks.block_of.size
        columns = [sparse.csc_array((size, 0))]
        # Each set is followed by the blocks and by all earlier sets, which makes the directions conjugate.
        free = blocks.block_of != OUTSIDE
        for level, members in blocks.shared:
            direction = np.zeros(size)
            direction[members] = 1.0
            direction -= self.solve(self.times(direction), free)
            # Places at one level do not touch, so one solve serves them all.
            places = blocks.places(level)
            column_of = np.full(places.max() + 1, OUTSIDE)
            column_of[places[members]] = np.arange(members.size)
            rows = np.flatnonzero((np.abs(direction) > _NEGLIGIBLE_RESPONSE) & (column_of[places] != OUTSIDE))
            entries = (direction[rows], (rows, column_of[places[rows]]))
            columns.append(sparse.csc_array(entries, shape=(size, members.size)))
            free[members] = True
        directions = sparse.hstack(columns, format="csc")
        precisions = (self._whitening @ directions).power(2).sum(axis=0)
        precisions += directions.multiply(self._information @ directions).sum(axis=0)
        return directions.multiply(precisions**-0.5).tocsc()

    def _block_solve(self, vector: Floats) -> Floats:
        solved: Floats = vector / self._diagonal
        for variables, inverse in self._groups:
            half = np.einsum("bij,bj->bi", inverse, vector[variables])
            solved[variables] = np.einsum("bij,bi->bj", inverse, half)
        return solved
