"""The compiled Metropolis-within-Gibbs sweep of the learnt model.

Given the shared variables, the pieces are independent, and so are the places of one level. So each move
proposes for all of them at once, evaluates the energies once, and accepts for each by itself.

A level's effects and their spread move both with the steel below following (non-centred) and with it held
still (centred): the one mixes where readings say little, the other where they say much.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wastage.corrosion.learning import density
from wastage.corrosion.learning.centred_moves import random_step, recentre_effects
from wastage.corrosion.learning.density import DEGREES, NODES, Gauged, Work, fill_energies, fill_offsets
from wastage.corrosion.learning.model import (
    LEVELS,
    MARGIN_STD_MM,
    OWN_COATING,
    OWN_HOT,
    OWN_MARGIN,
    OWN_RATE,
    OWN_VARIABLES,
    SPACE_COATING,
    Hierarchy,
    level_spread,
    share_below,
    ship_values,
)
from wastage.corrosion.learning.ridges import RIDGES, Survey, offset_rates
from wastage.numerics.arrays import Floats, Ints, compiled, inlined

# The best acceptance rate of a random walk in one dimension.
_ACCEPTANCE = 0.42
# In standard deviations. A ridge that is not yet fitted accepts any step, which must not grow without bound.
_LONGEST_STEP = 3.0
# Effects mix faster than the ship's variables, so each level moves in one sweep of so many.
_EFFECT_PERIOD = 2
# Few pieces need a short step of their nodes, so it is made in one sweep of so many.
_NUDGE_PERIOD = 4
# Its length is uniform in its logarithm, down to exp(-this) of the whole range.
_NUDGE_LOG_RANGE = 5.0


class Tuning(NamedTuple):
    """What the chains have in common."""

    sites: Floats
    curves: Floats
    """The moves of the ship's variables. Shape (moves, 3, shared variables), effects in ln rate or ln life.

    With v = `curves[:, 0]` · state, a move changes v by a step, and the state by `curves[:, 1]` times the
    change of v plus `curves[:, 2]` times that of v². Such a shear keeps volume, so it needs no Jacobian.
    The last moves are those along the `RIDGES`.
    """
    periods: Ints
    """Each move is made in one sweep of so many."""
    survey: Survey


class Chain(NamedTuple):
    x: Floats
    """The shared variables."""
    uniforms: Floats
    """The two of each piece that place its nodes."""
    offsets: Floats
    weights: Floats
    energies: Floats
    steps: Floats
    """For each shared variable that is an effect."""
    direction_steps: Floats
    sweeps: Ints
    """One number: how many it has made."""
    work: Work
    trial_x: Floats
    trial_uniforms: Floats
    trial_offsets: Floats
    trial_energies: Floats
    slack: Floats
    """By piece or by variable: how far the energy may rise for the proposal to be accepted."""


@compiled
def advance(
    hierarchy: Hierarchy,
    gauged: Gauged,
    tuning: Tuning,
    chain: Chain,
    thin: int,
    gain: float,
    draws: NDArray[np.float32],
    rng: np.random.Generator,
) -> float:
    """Fill each row of `draws` after `thin` sweeps. `gain` adapts the steps. Returns the mean acceptance."""
    refresh(hierarchy, gauged, tuning.sites, chain)
    has_student_errors = False
    for degrees in gauged.readings[DEGREES]:
        has_student_errors |= degrees > 0
    accepted, tried = 0.0, 0
    for row in range(len(draws)):
        for _ in range(thin):
            chain.sweeps[0] += 1
            sweep = chain.sweeps[0]
            _move_nodes(hierarchy, gauged, tuning, chain, 1.0, rng)
            if sweep % _NUDGE_PERIOD == 0:
                _move_nodes(hierarchy, gauged, tuning, chain, math.exp(-_NUDGE_LOG_RANGE * rng.random()), rng)
            if has_student_errors:
                _nudge_weights(hierarchy, gauged, tuning, chain, rng)
            for level in range(sweep % _EFFECT_PERIOD, LEVELS, _EFFECT_PERIOD):
                _move_effects(hierarchy, gauged, tuning, chain, level, gain, rng)
            recentre_effects(hierarchy, chain.x, rng)
            for index in range(len(tuning.curves)):
                if (sweep + index) % tuning.periods[index] == 0:
                    accepted += _move_ship(hierarchy, gauged, tuning, chain, index, gain, rng)
                    tried += 1
        refresh(hierarchy, gauged, tuning.sites, chain)
        _record(gauged, chain, draws[row], rng)
    return accepted / max(tried, 1)


@compiled
def refresh(hierarchy: Hierarchy, gauged: Gauged, sites: Floats, chain: Chain) -> None:
    """Make the chain's energies and work arrays those of its present state."""
    fill_energies(hierarchy, gauged, sites, chain.x, chain.offsets, chain.weights, chain.work, chain.energies)


@inlined
def _acceptance(energy_change: float) -> float:
    return math.exp(-max(energy_change, 0.0)) if energy_change == energy_change else 0.0


@compiled
def _move_nodes(
    hierarchy: Hierarchy, gauged: Gauged, tuning: Tuning, chain: Chain, reach: float, rng: np.random.Generator
) -> None:
    """A random walk of each piece's uniform numbers round the unit square; fresh at a reach of 1."""
    uniforms, trial, taken = chain.uniforms, chain.trial_uniforms, chain.slack
    energies, proposed = chain.energies, chain.trial_energies
    for row in range(2):
        for i in range(energies.size):
            moved = uniforms[row, i] + reach * (rng.random() - 0.5)
            trial[row, i] = moved - np.floor(moved)
    fill_offsets(trial, chain.trial_offsets)
    fill_energies(
        hierarchy, gauged, tuning.sites, chain.x, chain.trial_offsets, chain.weights, chain.work, proposed
    )
    for i in range(energies.size):
        taken[i] = proposed[i] - energies[i] < rng.standard_exponential()
    _keep(taken, proposed, energies)
    for row in range(2):
        _keep(taken, trial[row], uniforms[row])
    for node in range(NODES):
        for row in range(chain.offsets.shape[1]):
            _keep(taken, chain.trial_offsets[node, row], chain.offsets[node, row])


@inlined
def _keep(taken: Floats, proposed: Floats, held: Floats) -> None:
    for i in range(held.size):
        held[i] = proposed[i] if taken[i] else held[i]


@compiled
def _nudge_weights(
    hierarchy: Hierarchy, gauged: Gauged, tuning: Tuning, chain: Chain, rng: np.random.Generator
) -> None:
    """A Student t error is a normal one whose precision has a gamma weight. One layer moves at a time."""
    weights, energies, proposed, slack = chain.weights, chain.energies, chain.trial_energies, chain.slack
    layer = int(rng.random() * (gauged.layers.size - 1))
    first, count = gauged.layers[layer], gauged.layers[layer + 1] - gauged.layers[layer]
    before = chain.trial_uniforms[0]
    for i in range(count):
        degrees, slack[i] = gauged.readings[DEGREES, first + i], -math.inf
        before[i] = weights[first + i]
        if degrees > 0:
            change = 3 * random_step(rng) / math.sqrt(degrees + 1)
            weights[first + i] *= math.exp(change)
            slack[i] = rng.standard_exponential() + (degrees + 1) / 2 * change
            slack[i] -= degrees / 2 * (weights[first + i] - before[i])
    fill_energies(hierarchy, gauged, tuning.sites, chain.x, chain.offsets, weights, chain.work, proposed)
    for i in range(count):
        if proposed[i] - energies[i] < slack[i]:
            energies[i] = proposed[i]
        else:
            weights[first + i] = before[i]


@compiled
def _move_effects(
    hierarchy: Hierarchy,
    gauged: Gauged,
    tuning: Tuning,
    chain: Chain,
    level: int,
    gain: float,
    rng: np.random.Generator,
) -> None:
    x, trial, energy_changes, steps = chain.x, chain.trial_x, chain.slack, chain.steps
    first, last = hierarchy.first_effect[level], hierarchy.first_effect[level + 1]
    for variable in range(x.size):
        trial[variable] = x[variable]
    for effect in range(first, last):
        trial[effect] += steps[effect] * random_step(rng)
    to_rate = 0
    if level >= SPACE_COATING:
        to_rate = hierarchy.first_effect[level - SPACE_COATING] - first
        offset_rates(hierarchy, tuning.survey, x, trial, level, False)
    for effect in range(first, last):
        energy_changes[effect] = (trial[effect] ** 2 - x[effect] ** 2) / 2
        if to_rate:
            energy_changes[effect] += (trial[effect + to_rate] ** 2 - x[effect + to_rate] ** 2) / 2
    energies, proposed, effect_of = chain.energies, chain.trial_energies, hierarchy.effects[level]
    fill_energies(hierarchy, gauged, tuning.sites, trial, chain.offsets, chain.weights, chain.work, proposed)
    patch = gauged.patch
    for i in range(energies.size):
        energy_changes[np.uint64(effect_of[np.uint64(patch[i])])] += proposed[i] - energies[i]
    for effect in range(first, last):
        if gain:
            steps[effect] *= math.exp(gain * (_acceptance(energy_changes[effect]) - _ACCEPTANCE))
        energy_changes[effect] -= rng.standard_exponential()
        if energy_changes[effect] < 0:
            x[effect], x[effect + to_rate] = trial[effect], trial[effect + to_rate]
    for i in range(energies.size):
        taken = energy_changes[np.uint64(effect_of[np.uint64(patch[i])])] < 0
        energies[i] = proposed[i] if taken else energies[i]


@compiled
def _move_ship(
    hierarchy: Hierarchy,
    gauged: Gauged,
    tuning: Tuning,
    chain: Chain,
    index: int,
    gain: float,
    rng: np.random.Generator,
) -> float:
    x, trial, energies, proposed = chain.x, chain.trial_x, chain.energies, chain.trial_energies
    change, energy_change = chain.direction_steps[index] * random_step(rng), 0.0
    curve, first_effect, start = tuning.curves[index], hierarchy.first_effect, 0.0
    for level in range(-1, LEVELS):
        unit = 1.0 if level < 0 else level_spread(x, level)
        for variable in range(0 if level < 0 else first_effect[level], first_effect[level + 1]):
            start += curve[0, variable] * x[variable] * unit
    bend = change * (2 * start + change)
    for level in range(-1, LEVELS):
        unit = 1.0 if level < 0 else level_spread(x, level)
        for variable in range(0 if level < 0 else first_effect[level], first_effect[level + 1]):
            trial[variable] = x[variable] + (change * curve[1, variable] + bend * curve[2, variable]) / unit
    if index >= len(tuning.curves) - len(RIDGES):
        for level in range(SPACE_COATING, LEVELS):
            offset_rates(hierarchy, tuning.survey, x, trial, level, True)
    for variable in range(x.size):
        energy_change += (trial[variable] ** 2 - x[variable] ** 2) / 2
    fill_energies(hierarchy, gauged, tuning.sites, trial, chain.offsets, chain.weights, chain.work, proposed)
    for i in range(energies.size):
        energy_change += proposed[i] - energies[i]
    chance = _acceptance(energy_change)
    if rng.random() < chance:
        for variable in range(x.size):
            x[variable] = trial[variable]
        for i in range(energies.size):
            energies[i] = proposed[i]
    step = chain.direction_steps[index] * math.exp(gain * (chance - _ACCEPTANCE))
    chain.direction_steps[index] = min(step, _LONGEST_STEP)
    return chance


@compiled
def _record(gauged: Gauged, chain: Chain, draw: Floats, rng: np.random.Generator) -> None:
    """The shared variables, then each kind of own variable, the last still as its uniform rank.

    Each piece takes one of its nodes, by their masses, and a margin drawn given that.
    """
    pieces, nodes, shared, ship = chain.work.pieces, chain.work.nodes, chain.x.size, ship_values(chain.x)
    for variable in range(shared):
        draw[variable] = chain.x[variable]
    own, hot_share = draw[shared:].reshape(OWN_VARIABLES, -1), share_below(ship.hot_quantile)
    for i in range(own.shape[1]):
        total = 0.0
        for node in range(NODES):
            total += nodes[node, density.MASS, i]
        mark, node = total * rng.random(), 0
        for earlier in range(NODES - 1):
            mark -= nodes[earlier, density.MASS, i]
            node += mark >= 0
        std_mm = gauged.centres[MARGIN_STD_MM, i] * ship.margin_spread
        variance = 1 / (1 + std_mm**2 * pieces[density.WEIGHT, i])
        pull = nodes[node, density.RATE, i] * nodes[node, density.SHAPE, i] - pieces[density.LOSS, i]
        own[OWN_MARGIN, i] = variance * std_mm * pull + math.sqrt(variance) * rng.standard_normal()
        own[OWN_COATING, i] = nodes[node, density.COATING_NORMAL, i]
        own[OWN_RATE, i] = nodes[node, density.RATE_NORMAL, i]
        rank = rng.random()
        own[OWN_HOT, i] = rank * hot_share if node == density.HOT_NODE else 1 - rank * (1 - hot_share)
