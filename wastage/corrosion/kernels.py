"""The compiled loops of the corrosion model: the laws, the likelihood, and the moves that sample it.

They share one file because Numba's cache would not notice a change to a callee in another.
"Energy" is minus a log density, and `x` holds the variables of the field's network.
"""

import math
from typing import NamedTuple

import numpy as np

from wastage.arrays import Floats, Ints, compiled, inlined, uncounted
from wastage.corrosion.law_tables import (
    COATING_LIFE,
    EXPONENT,
    KNOTS_PER_UNIT,
    LINEAR,
    MARGIN,
    POWER,
    SCALE,
    SCATTER,
    SLOTS,
    TRANSITION,
    LawTables,
)
from wastage.probability.distributions import NORMAL_LIMIT

MIN_THICKNESS_MM = 0.1

# What an observation is, and the columns that describe it. VALUE is a thickness or a detection threshold.
NORMAL, STUDENT_T, NOT_DETECTED, DETECTED = range(4)
KIND, BIAS_VARIABLE, FLUCTUATION_VARIABLE = range(3)
ELAPSED, NOMINAL, VALUE, SPREAD, DEGREES, BIAS_STD, FLUCTUATION_STD = range(7)
# An impossible finding gets a finite energy, so that a chain can start from one and walk out.
IMPOSSIBLE = 100.0

MAX_LEAPFROG_STEPS = 96
# Up to this many variables, calling BLAS costs more than it saves.
_SMALL_BLOCK = 8
_HMC_ACCEPTANCE, _SHIFT_ACCEPTANCE = 0.85, 0.35
# The change of loss, in mm, that a finding is taken to resolve when step sizes are chosen.
_FINDING_RESOLUTION_MM = 0.3


class Observed(NamedTuple):
    """The observations, sorted by piece."""

    pieces: Ints
    """A row a piece: its variable for each slot, its group, its first observation, and the next piece's."""
    links: Ints
    numbers: Floats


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


@inlined
def _quantile(cubics: Floats, row: int, z: float) -> tuple[float, float]:
    place = min(max((z + NORMAL_LIMIT) * KNOTS_PER_UNIT, 0.0), cubics.shape[1] - 1e-9)
    knot = np.uint64(place) if place == place else np.uint64(0)
    t = place - knot
    linear, square, cube = cubics[row, knot, 1], cubics[row, knot, 2], cubics[row, knot, 3]
    value = cubics[row, knot, 0] + t * (linear + t * (square + t * cube))
    return value, (linear + t * (2 * square + 3 * t * cube)) * KNOTS_PER_UNIT


@inlined
def _parameter(laws: LawTables, group: int, slot: int, variable: int, x: Floats) -> tuple[float, float]:
    """A parameter, and its derivative by its variable."""
    if variable < 0:
        return laws.constants[group, slot], 0.0
    value, slope = _quantile(laws.cubics, laws.table[group, slot], x[variable])
    if value < 0 and slot != MARGIN and slot != SCATTER:
        return 0.0, 0.0
    return value, slope


@inlined
def _loss(
    laws: LawTables, group: int, exposed: float, scale: float, transition: float, exponent: float, xi: float
) -> tuple[float, float, float, float, float, float]:
    """The loss, then its derivatives by exposure time, scale, transition, exponent and xi."""
    loss = by_time = by_scale = by_transition = by_exponent = by_xi = 0.0
    law = laws.table[group, SLOTS]
    if exposed > 0:
        if law == LINEAR:
            by_scale, by_time = exposed, scale
        elif law == POWER:
            if exposed > transition:
                log_time = math.log(exposed - transition)
                by_scale = math.exp(min(exponent * log_time, 100.0))
                by_time = scale * exponent * by_scale / (exposed - transition)
                by_transition, by_exponent = -by_time, scale * by_scale * log_time
        else:
            time_constant = max(transition, 1e-9)
            by_scale = -math.expm1(-exposed / time_constant)
            by_time = scale * (1 - by_scale) / time_constant
            by_transition = -by_time * exposed / time_constant
        loss = scale * by_scale
        if laws.table[group, SCATTER] >= 0:
            slope, clock = laws.constants[group, SLOTS], exposed + laws.constants[group, SLOTS + 2]
            by_xi = max(slope * math.log(clock) - laws.constants[group, SLOTS + 1], 0.0)
            loss += xi * by_xi
            by_time += xi * slope / clock if by_xi > 0 else 0.0
            if loss < 0:
                loss = by_time = by_scale = by_transition = by_exponent = by_xi = 0.0
    return loss, by_time, by_scale, by_transition, by_exponent, by_xi


@compiled
def parameters(laws: LawTables, group: Ints, variables: Ints, x: Floats) -> Floats:
    """By row of `x`, piece and slot."""
    values = np.empty((x.shape[0], group.size, SLOTS))
    for row in range(x.shape[0]):
        state = x[row]
        for piece in range(group.size):
            for slot in range(SLOTS):
                values[row, piece, slot] = _parameter(
                    laws, group[piece], slot, variables[piece, slot], state
                )[0]
    return values


@compiled
def losses(laws: LawTables, group: Ints, values: Floats, pieces: Ints, elapsed_years: Floats) -> Floats:
    """By row of `values`, for each of `pieces`, that long after it was fitted."""
    lost = np.empty((values.shape[0], pieces.size))
    for row in range(values.shape[0]):
        for column in range(pieces.size):
            piece = np.uint64(pieces[column])
            lost[row, column] = _loss(
                laws,
                group[piece],
                elapsed_years[column] - values[row, piece, COATING_LIFE],
                values[row, piece, SCALE],
                values[row, piece, TRANSITION],
                values[row, piece, EXPONENT],
                values[row, piece, SCATTER],
            )[0]
    return lost


@inlined
def _misfit(
    kind: int, predicted: float, value: float, spread: float, degrees: float
) -> tuple[float, float, float]:
    """One observation's energy, its derivative by the prediction, and the root of its information."""
    excess = (predicted - value) / spread
    if kind == NORMAL:
        return excess * excess / 2, excess / spread, 1 / spread
    if kind == STUDENT_T:
        weight = (degrees + 1) / (degrees + excess * excess)
        energy = (degrees + 1) / 2 * math.log1p(excess * excess / degrees)
        return energy, weight * excess / spread, math.sqrt(weight) / spread
    resolved = 1 / max(spread, _FINDING_RESOLUTION_MM)
    if kind == NOT_DETECTED:
        return max(excess, 0.0), 1 / spread if excess > 0 else 0.0, resolved
    if excess < 1e-12:
        return IMPOSSIBLE, -1 / spread, resolved
    # The true force is unbounded at the threshold. Any force keeps HMC exact, so a capped one serves.
    return -math.log(-math.expm1(-excess)), -min(1 / math.expm1(min(excess, 50.0)), 1.0) / spread, 0.0


@uncounted
def _piece_energies(
    laws: LawTables,
    observed: Observed,
    pieces: Ints,
    first: int,
    last: int,
    x: Floats,
    energies: Floats,
    gradient: Floats,
    detail: Floats,
) -> float:
    """The energy of `pieces[first:last]`: in sum, and each at its place in `energies`.

    Adds to `gradient`, and fills `detail` (a row an observation: the derivatives of the prediction by each
    variable, times the root of the information; then the prediction), unless they are empty.
    """
    table, links, numbers = observed
    total = 0.0
    for place in range(first, last):
        piece = np.uint64(pieces[place])
        group = table[piece, SLOTS]
        margin, d0 = _parameter(laws, group, MARGIN, table[piece, MARGIN], x)
        coating, d1 = _parameter(laws, group, COATING_LIFE, table[piece, COATING_LIFE], x)
        scale, d2 = _parameter(laws, group, SCALE, table[piece, SCALE], x)
        transition, d3 = _parameter(laws, group, TRANSITION, table[piece, TRANSITION], x)
        exponent, d4 = _parameter(laws, group, EXPONENT, table[piece, EXPONENT], x)
        xi, d5 = _parameter(laws, group, SCATTER, table[piece, SCATTER], x)
        energy = 0.0
        for i in range(np.uint64(table[piece, SLOTS + 1]), np.uint64(table[piece, SLOTS + 2])):
            exposed = numbers[i, ELAPSED] - coating
            loss, l1, l2, l3, l4, l5 = _loss(laws, group, exposed, scale, transition, exponent, xi)
            bias, fluctuation = links[i, BIAS_VARIABLE], links[i, FLUCTUATION_VARIABLE]
            l7 = numbers[i, FLUCTUATION_STD] if exposed > 0 else 0.0
            if fluctuation >= 0:
                loss += l7 * x[fluctuation]
            predicted, by_loss, by_margin = loss, 1.0, 0.0
            if links[i, KIND] <= STUDENT_T:
                predicted, by_loss, by_margin = numbers[i, NOMINAL] + margin - loss, -1.0, 1.0
                if predicted < MIN_THICKNESS_MM:
                    predicted, by_loss, by_margin = MIN_THICKNESS_MM, 0.0, 0.0
                if bias >= 0:
                    predicted += numbers[i, BIAS_STD] * x[bias]
            misfit, force, root = _misfit(
                links[i, KIND], predicted, numbers[i, VALUE], numbers[i, SPREAD], numbers[i, DEGREES]
            )
            energy += misfit
            slopes = (by_margin * d0, -by_loss * l1 * d1, by_loss * l2 * d2)
            more = (by_loss * l3 * d3, by_loss * l4 * d4, by_loss * l5 * d5)
            if gradient.size:
                for slot in range(3):
                    if table[piece, slot] >= 0:
                        gradient[table[piece, slot]] += force * slopes[slot]
                    if table[piece, slot + 3] >= 0:
                        gradient[table[piece, slot + 3]] += force * more[slot]
                if bias >= 0:
                    gradient[bias] += force * numbers[i, BIAS_STD]
                if fluctuation >= 0:
                    gradient[fluctuation] += force * by_loss * l7
            if detail.size:
                for slot in range(3):
                    detail[i, slot], detail[i, slot + 3] = root * slopes[slot], root * more[slot]
                detail[i, SLOTS], detail[i, SLOTS + 1] = root * numbers[i, BIAS_STD], root * by_loss * l7
                detail[i, SLOTS + 2] = predicted
        energies[place - first] = energy
        total += energy
    return total


@compiled
def energies_by_piece(laws: LawTables, observed: Observed, pieces: Ints, x: Floats) -> Floats:
    """By row of `x`, for each of `pieces`."""
    energies, no_gradient, no_detail = np.empty((x.shape[0], pieces.size)), np.empty(0), np.empty((0, 0))
    for row in range(x.shape[0]):
        _piece_energies(laws, observed, pieces, 0, pieces.size, x[row], energies[row], no_gradient, no_detail)
    return energies


@compiled
def linearise(laws: LawTables, observed: Observed, pieces: Ints, x: Floats) -> Floats:
    """The `detail` of `_piece_energies`."""
    detail = np.zeros((observed.links.shape[0], SLOTS + 3))
    _piece_energies(laws, observed, pieces, 0, pieces.size, x, np.empty(pieces.size), np.empty(0), detail)
    return detail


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
def _acceptance(rise: float) -> float:
    return math.exp(-max(rise, 0.0)) if rise == rise else 0.0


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
    power: float,
    gain: float,
    chain: Chain,
    rng: np.random.Generator,
) -> float:
    """One HMC trajectory for each block given the rest; returns the mean acceptance.

    `matrices` holds, block after block, the prior precision (row 0) and the inverse of the mass matrix's
    Cholesky factor (row 1). The likelihood is raised to `power`; `gain` adapts `steps`.
    """
    x = chain.x
    gradient, trial, no_detail = np.zeros(x.size), np.empty(chain.energies.size), np.empty((0, 0))
    work = np.empty((6, np.max(np.diff(variables.starts))))
    accepted, offset = 0.0, 0
    for block in range(steps.size):
        members = variables.items[variables.starts[block] : variables.starts[block + 1]]
        size, first, last = members.size, pieces.starts[block], pieces.starts[block + 1]
        precision = matrices[0][offset : offset + size * size].reshape(size, size)
        factor = matrices[1][offset : offset + size * size].reshape(size, size)
        offset += size * size
        start, moved, pull = work[0][:size], work[1][:size], work[2][:size]
        momentum, force, product = work[3][:size], work[4][:size], work[5][:size]
        rise = -power * _held_energy(pieces, block, chain)
        for i in range(size):
            start[i], moved[i], pull[i] = x[members[i]], 0.0, _dot(whitening, members[i], chain.u)
            momentum[i] = rng.standard_normal()
            rise -= momentum[i] ** 2 / 2
        # Now and then a much shorter step, or a chain would stick where the posterior is stiffer than usual.
        step = steps[block] * (1.2 - 0.95 * rng.random() ** 3)
        count = min(int(durations[block] * (0.3 + rng.random()) / step) + 1, MAX_LEAPFROG_STEPS)
        energy = 0.0
        for leap in range(count + 1):
            for i in range(size):
                x[members[i]], gradient[members[i]] = start[i] + moved[i], 0.0
            energy = power * _piece_energies(
                laws, observed, pieces.items, first, last, x, trial, gradient, no_detail
            )
            _multiply(precision, moved, product)
            for i in range(size):
                energy += moved[i] * (pull[i] + product[i] / 2)
                force[i] = pull[i] + product[i] + power * gradient[members[i]]
            _multiply(factor, force, product)
            for i in range(size):
                momentum[i] -= (step if 0 < leap < count else step / 2) * product[i]
            if leap < count:
                _multiply(factor.T, momentum, product)
                for i in range(size):
                    moved[i] += step * product[i]
        for i in range(size):
            energy += momentum[i] ** 2 / 2
        chance = _acceptance(rise + energy)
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
    power: float,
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
        energy = _piece_energies(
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
        if rng.random() < _acceptance(power * (energy - _held_energy(pieces, index, chain))):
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
    power: float,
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
        rise = amount * (_dot(whitened, index, chain.u) + amount * length / 2)
        _add(directions, index, amount, chain.x)
        energy = _piece_energies(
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
        chance = _acceptance(rise + power * (energy - _held_energy(pieces, index, chain)))
        if rng.random() < chance:
            _keep_energies(pieces, index, trial, chain)
            _add(whitened, index, amount, chain.u)
        else:
            _add(directions, index, -amount, chain.x)
        scales[index] *= math.exp(gain * (chance - _SHIFT_ACCEPTANCE))
