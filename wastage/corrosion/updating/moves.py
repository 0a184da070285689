"""The compiled Markov chain moves that sample a corrosion field. Terms are those of `kernels`."""

import math
from typing import NamedTuple

import numpy as np

from wastage.corrosion.field.kernels import (
    ELAPSED,
    Observed,
    loss_and_slopes,
    parameter,
    piece_energies,
    quantile,
)
from wastage.corrosion.laws.tables import COATING_LIFE, EXPONENT, MARGIN, SCALE, SLOTS, TRANSITION, LawTables
from wastage.numerics.arrays import Floats, Ints, compiled, inlined, uncounted
from wastage.probability.distributions import NORMAL_LIMIT

MAX_LEAPFROG_STEPS = 96
# Up to this many variables, calling BLAS costs more than it saves.
_SMALL_BLOCK = 8
_HMC_ACCEPTANCE, _SHIFT_ACCEPTANCE = 0.85, 0.35
_SLIDES, _BISECTIONS = 2, 50


class Lists(NamedTuple):
    """List i is `items[starts[i]:starts[i + 1]]`, with `values` beside the items."""

    starts: Ints
    items: Ints
    values: Floats


class Chain(NamedTuple):
    x: Floats
    u: Floats
    """The whitened `x`."""
    energies: Floats
    """Of each piece's observations."""


@uncounted
def _dot(lists: Lists, index: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(np.uint64(lists.starts[index]), np.uint64(lists.starts[index + 1])):
        total += lists.values[entry] * vector[np.uint64(lists.items[entry])]
    return total


@uncounted
def _add(lists: Lists, index: int, amount: float, vector: Floats) -> None:
    for entry in range(np.uint64(lists.starts[index]), np.uint64(lists.starts[index + 1])):
        vector[np.uint64(lists.items[entry])] += amount * lists.values[entry]


@uncounted
def _held_energy(pieces: Lists, index: int, chain: Chain) -> float:
    return _dot(pieces, index, chain.energies)


@uncounted
def _keep_energies(pieces: Lists, index: int, trial: Floats, chain: Chain) -> None:
    for entry in range(pieces.starts[index], pieces.starts[index + 1]):
        chain.energies[pieces.items[entry]] = trial[entry - pieces.starts[index]]


@inlined
def _acceptance(energy_change: float) -> float:
    return math.exp(-max(energy_change, 0.0)) if energy_change == energy_change else 0.0


@inlined
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    if vector.size > _SMALL_BLOCK:
        np.dot(matrix, vector, product)
    else:
        for i in range(vector.size):
            product[i] = 0.0
            for j in range(vector.size):
                product[i] += matrix[i, j] * vector[j]


@compiled
def hamiltonian_sweep(
    laws: LawTables,
    observed: Observed,
    whitening: Lists,
    variables: Lists,
    pieces: Lists,
    matrices: Floats,
    steps: Floats,
    durations: Floats,
    inverse_temperature: float,
    gain: float,
    chain: Chain,
    rng: np.random.Generator,
) -> float:
    """One HMC trajectory for each block given the rest; returns the mean acceptance.

    `matrices` holds, block after block, the prior precision (row 0) and the inverse of the mass matrix's
    Cholesky factor (row 1). The likelihood is raised to `inverse_temperature`; `gain` adapts `steps`.
    """
    x = chain.x
    gradient, trial, no_detail = np.zeros(x.size), np.empty(chain.energies.size), np.empty((0, 0))
    # A loop, since np.diff and np.max take Numba two seconds to compile.
    largest = 0
    for block in range(steps.size):
        largest = max(largest, variables.starts[block + 1] - variables.starts[block])
    work = np.empty((6, largest))
    accepted, offset = 0.0, 0
    for block in range(steps.size):
        members = variables.items[variables.starts[block] : variables.starts[block + 1]]
        size, first, last = members.size, pieces.starts[block], pieces.starts[block + 1]
        precision = matrices[0][offset : offset + size * size].reshape(size, size)
        factor = matrices[1][offset : offset + size * size].reshape(size, size)
        offset += size * size
        start, moved, pull = work[0][:size], work[1][:size], work[2][:size]
        momentum, force, product = work[3][:size], work[4][:size], work[5][:size]
        energy_change = -inverse_temperature * _held_energy(pieces, block, chain)
        for i in range(size):
            start[i], moved[i], pull[i] = x[members[i]], 0.0, _dot(whitening, members[i], chain.u)
            momentum[i] = rng.standard_normal()
            energy_change -= momentum[i] ** 2 / 2
        # Now and then a much shorter step, or a chain would stick where the posterior is stiffer than usual.
        step = steps[block] * (1.2 - 0.95 * rng.random() ** 3)
        count = min(int(durations[block] * (0.3 + rng.random()) / step) + 1, MAX_LEAPFROG_STEPS)
        energy = 0.0
        for leap in range(count + 1):
            for i in range(size):
                x[members[i]], gradient[members[i]] = start[i] + moved[i], 0.0
            energy = inverse_temperature * piece_energies(
                laws, observed, pieces.items, first, last, x, trial, gradient, no_detail
            )
            _multiply(precision, moved, product)
            for i in range(size):
                energy += moved[i] * (pull[i] + product[i] / 2)
                force[i] = pull[i] + product[i] + inverse_temperature * gradient[members[i]]
            _multiply(factor, force, product)
            for i in range(size):
                momentum[i] -= (step if 0 < leap < count else step / 2) * product[i]
            if leap < count:
                _multiply(factor.T, momentum, product)
                for i in range(size):
                    moved[i] += step * product[i]
        for i in range(size):
            energy += momentum[i] ** 2 / 2
        chance = _acceptance(energy_change + energy)
        if rng.random() < chance:
            _keep_energies(pieces, block, trial, chain)
            for i in range(size):
                _add(whitening, members[i], moved[i], chain.u)
        else:
            for i in range(size):
                x[members[i]] = start[i]
        steps[block] = min(max(steps[block] * math.exp(gain * (chance - _HMC_ACCEPTANCE)), 1e-4), 1.2)
        accepted += chance
    return accepted / steps.size


@compiled
def redraw_sweep(
    laws: LawTables,
    observed: Observed,
    whitening: Lists,
    precision_diagonal: Floats,
    variables: Lists,
    pieces: Lists,
    inverse_temperature: float,
    chain: Chain,
    rng: np.random.Generator,
) -> None:
    """Draw each set of variables afresh from its prior given the rest, and accept by the likelihood.

    This jumps between modes that no trajectory connects. For a shared level, it is a Gibbs step.
    """
    trial, changes = np.empty(chain.energies.size), np.empty(chain.x.size)
    no_gradient, no_detail = np.empty(0), np.empty((0, 0))
    for index in range(variables.starts.size - 1):
        first, last = variables.starts[index], variables.starts[index + 1]
        # Going forwards or backwards at random makes the proposal reversible.
        for entry in range(first, last) if rng.random() < 0.5 else range(last - 1, first - 1, -1):
            variable = variables.items[entry]
            std = 1 / math.sqrt(precision_diagonal[variable])
            changes[variable] = std * (rng.standard_normal() - std * _dot(whitening, variable, chain.u))
            chain.x[variable] += changes[variable]
            _add(whitening, variable, changes[variable], chain.u)
        energy = piece_energies(
            laws,
            observed,
            pieces.items,
            pieces.starts[index],
            pieces.starts[index + 1],
            chain.x,
            trial,
            no_gradient,
            no_detail,
        )
        if rng.random() < _acceptance(inverse_temperature * (energy - _held_energy(pieces, index, chain))):
            _keep_energies(pieces, index, trial, chain)
        else:
            for entry in range(first, last):
                variable = variables.items[entry]
                chain.x[variable] -= changes[variable]
                _add(whitening, variable, -changes[variable], chain.u)


@compiled
def shift_sweep(
    laws: LawTables,
    observed: Observed,
    directions: Lists,
    whitened: Lists,
    pieces: Lists,
    scales: Floats,
    inverse_temperature: float,
    gain: float,
    chain: Chain,
    rng: np.random.Generator,
) -> None:
    """A Metropolis step along each direction, in which a shared variable moves and those below it follow."""
    trial, no_gradient, no_detail = np.empty(chain.energies.size), np.empty(0), np.empty((0, 0))
    for index in range(scales.size):
        # Steps of nearly one length waste fewer tries than normal ones, most of which are short.
        amount = scales[index] * (1 + 0.3 * rng.standard_normal()) * (1 if rng.random() < 0.5 else -1)
        length = 0.0
        for entry in range(whitened.starts[index], whitened.starts[index + 1]):
            length += whitened.values[entry] ** 2
        energy_change = amount * (_dot(whitened, index, chain.u) + amount * length / 2)
        _add(directions, index, amount, chain.x)
        energy = piece_energies(
            laws,
            observed,
            pieces.items,
            pieces.starts[index],
            pieces.starts[index + 1],
            chain.x,
            trial,
            no_gradient,
            no_detail,
        )
        chance = _acceptance(
            energy_change + inverse_temperature * (energy - _held_energy(pieces, index, chain))
        )
        if rng.random() < chance:
            _keep_energies(pieces, index, trial, chain)
            _add(whitened, index, amount, chain.u)
        else:
            _add(directions, index, -amount, chain.x)
        scales[index] *= math.exp(gain * (chance - _SHIFT_ACCEPTANCE))


@uncounted
def _linear_form(laws: LawTables, observed: Observed, piece: int, x: Floats) -> tuple[float, float, float]:
    """Margin, scale and shape: at its last observation a piece has changed by margin - scale · shape."""
    row, group = observed.pieces[piece], observed.pieces[piece, SLOTS]
    coating = parameter(laws, group, COATING_LIFE, row[COATING_LIFE], x)[0]
    transition = parameter(laws, group, TRANSITION, row[TRANSITION], x)[0]
    exponent = parameter(laws, group, EXPONENT, row[EXPONENT], x)[0]
    exposed = observed.numbers[row[SLOTS + 2] - 1, ELAPSED] - coating
    shape = loss_and_slopes(laws, group, exposed, 1.0, transition, exponent, 0.0)[0]
    return (
        parameter(laws, group, MARGIN, row[MARGIN], x)[0],
        parameter(laws, group, SCALE, row[SCALE], x)[0],
        shape,
    )


@uncounted
def _inverse_quantile(cubics: Floats, row: int, value: float) -> float:
    low, high = -NORMAL_LIMIT, NORMAL_LIMIT
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if quantile(cubics, row, middle)[0] < value else (low, middle)
    return low


@compiled
def slide_sweep(
    laws: LawTables,
    observed: Observed,
    whitening: Lists,
    sites: Ints,
    pieces: Lists,
    inverse_temperature: float,
    chain: Chain,
    rng: np.random.Generator,
) -> None:
    """Change one parameter of each site, and solve for its margin or scale so that its thickness stays.

    Precise readings confine a site to a thin, curved sheet, along which trajectories only creep.
    """
    x, trial, no_gradient, no_detail = chain.x, np.empty(chain.energies.size), np.empty(0), np.empty((0, 0))
    for turn in range(sites.size * _SLIDES):
        site = sites[turn // _SLIDES]
        first, last = pieces.starts[site], pieces.starts[site + 1]
        piece = pieces.items[first]
        group = observed.pieces[piece, SLOTS]
        slot = MARGIN if rng.random() < 0.5 else SCALE
        other = COATING_LIFE if rng.random() < 0.6 else MARGIN + SCALE - slot
        solved, free = observed.pieces[piece, slot], observed.pieces[piece, other]
        if solved < 0 or free < 0:
            continue
        margin, scale, shape = _linear_form(laws, observed, piece, x)
        held, old_free, old_solved = margin - scale * shape, x[free], x[solved]
        old_slope = parameter(laws, group, slot, solved, x)[1] * (1.0 if slot == MARGIN else shape)
        x[free] += math.exp(1 - 3 * rng.random()) * rng.standard_normal()
        margin, scale, shape = _linear_form(laws, observed, piece, x)
        wanted = held + scale * shape if slot == MARGIN else (margin - held) / shape
        x[solved] = _inverse_quantile(laws.cubics, laws.table[group, slot], wanted)
        value, slope = parameter(laws, group, slot, solved, x)
        slope *= 1.0 if slot == MARGIN else shape
        if min(slope, old_slope) > 0 and abs(value - wanted) < 1e-9 * (1 + abs(value)):
            energy_change = math.log(slope / old_slope) - inverse_temperature * _held_energy(
                pieces, site, chain
            )
            energy_change += inverse_temperature * piece_energies(
                laws, observed, pieces.items, first, last, x, trial, no_gradient, no_detail
            )
            for variable, change in ((free, x[free] - old_free), (solved, x[solved] - old_solved)):
                # The mean of the slopes before and after is exact for a quadratic.
                energy_change += change * _dot(whitening, variable, chain.u) / 2
                _add(whitening, variable, change, chain.u)
                energy_change += change * _dot(whitening, variable, chain.u) / 2
            if rng.random() < _acceptance(energy_change):
                _keep_energies(pieces, site, trial, chain)
                continue
            _add(whitening, free, old_free - x[free], chain.u)
            _add(whitening, solved, old_solved - x[solved], chain.u)
        x[free], x[solved] = old_free, old_solved
