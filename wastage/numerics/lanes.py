"""Sparse triangular solves for sixteen vectors side by side, each link one vector instruction.

An array of lanes has shape (variables, LANES), in single precision. Numba does not vectorise so short a loop
over rows that it must look up, so the innermost sum is written with LLVM's vector type, which every processor
is given its own code for.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray
from scipy import sparse

from wastage.numerics.arrays import Ints, uncounted

LANES = 16
Lanes = NDArray[np.float32]

# Links are summed this many at a time, so that one addition need not wait for the one before.
_LINKS_AT_ONCE = 4


def zero_lanes(rows: int) -> Lanes:
    """Each row is one cache line; a row that straddled two would take twice as long to load."""
    spare = np.zeros((rows + 1) * LANES, np.float32)
    first = -spare.ctypes.data % (LANES * spare.itemsize) // spare.itemsize
    return spare[first : first + rows * LANES].reshape(rows, LANES)


class Substitution(NamedTuple):
    """Solves v = b + weights · v in place, for strictly lower or strictly upper triangular weights."""

    order: Ints
    starts: Ints
    sources: NDArray[np.int32]
    weights: NDArray[np.float32]

    @classmethod
    def of(cls, weights: Any, is_lower: bool) -> "Substitution":
        rows = sparse.csr_array(weights)
        counts = np.diff(rows.indptr)
        starts = np.append(0, np.cumsum(-(-counts // _LINKS_AT_ONCE) * _LINKS_AT_ONCE))
        places = np.arange(rows.nnz) + np.repeat(starts[:-1] - rows.indptr[:-1], counts)
        sources, padded = np.zeros(starts[-1], np.int32), np.zeros(starts[-1], np.float32)
        sources[places], padded[places] = rows.indices, rows.data
        return cls(np.flatnonzero(counts)[:: 1 if is_lower else -1].copy(), starts, sources, padded)

    def solve(self, values: Lanes) -> Lanes:
        assert values.dtype == np.float32 and values.flags.c_contiguous
        assert values.shape == (self.starts.size - 1, LANES)
        substitute(self, values)
        return values


@intrinsic  # type: ignore[untyped-decorator]
def _add_weighted_rows(
    _: Any, values: Any, row: Any, sources: Any, weights: Any, first: Any, last: Any
) -> Any:
    """values[row] += Σ weights[link] · values[sources[link]], over the links from `first` to `last`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers, indices, factors = (
            context.make_array(signature.args[place])(context, builder, arguments[place]).data
            for place in (0, 2, 3)
        )
        vector, whole = ir.VectorType(ir.FloatType(), LANES), arguments[4].type
        rows = builder.bitcast(numbers, vector.as_pointer())
        target = builder.gep(rows, [arguments[1]])
        total = cgutils.alloca_once_value(builder, builder.load(target, align=4))
        with cgutils.for_range_slice(builder, *arguments[4:], whole(_LINKS_AT_ONCE)) as (start, _):
            terms = None
            for offset in range(_LINKS_AT_ONCE):
                link = builder.add(start, whole(offset))
                factor = builder.insert_element(
                    vector(None), builder.load(builder.gep(factors, [link])), whole(0)
                )
                factor = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), LANES)(None))
                source = builder.load(
                    builder.gep(rows, [builder.load(builder.gep(indices, [link]))]), align=4
                )
                term = builder.fmul(factor, source, flags=["contract"])
                terms = term if terms is None else builder.fadd(terms, term, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), terms), total)
        builder.store(builder.load(total), target, align=4)
        return context.get_dummy_value()

    return types.void(values, row, sources, weights, first, last), generate


@uncounted
def substitute(links: Substitution, values: Lanes) -> None:
    """`Substitution.solve` for compiled code."""
    for row in links.order:
        _add_weighted_rows(
            values, row, links.sources, links.weights, links.starts[row], links.starts[row + 1]
        )
