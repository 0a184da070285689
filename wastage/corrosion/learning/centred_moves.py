"""Moves of the learnt model's upper levels that change no piece of steel, and so need no likelihood."""

import math

import numpy as np

from wastage.corrosion.learning.model import (
    COATING,
    FIRST_LEVEL_SPREAD,
    GROWTH,
    HOT_RATE,
    LEVELS,
    PATCH_RATE,
    PRIOR_STD,
    RATE,
    SPACE_COATING,
    Hierarchy,
    growth_to_come,
    level_spread,
    normal_value,
)
from wastage.numerics.arrays import Floats, compiled, inlined

# They cost so little that each is tried this often.
_CENTRED_TRIES = 3


@inlined
def random_step(rng: np.random.Generator) -> float:
    """Steps of nearly one length waste fewer tries than normal ones, most of which are short."""
    uniform = rng.random() - 0.5
    return 2 * uniform + math.copysign(0.5, uniform)


@compiled
def recentre_effects(hierarchy: Hierarchy, x: Floats, rng: np.random.Generator) -> None:
    """Share out each patch's total among the levels afresh. No piece changes, so only the priors count."""
    for level in range(PATCH_RATE):
        _trade_with_patches(hierarchy, x, level, rng)
    for level in range(LEVELS):
        effects = x[hierarchy.first_effect[level] : hierarchy.first_effect[level + 1]]
        _trade_with_ship(x, effects, level, rng)
        _rescale(x, effects, FIRST_LEVEL_SPREAD + level, rng)


@compiled
def _trade_with_patches(hierarchy: Hierarchy, x: Floats, level: int, rng: np.random.Generator) -> None:
    """A Gibbs step: each place's effect rises by as much as those of its patches fall."""
    precision, change = np.empty(x.size), np.empty(x.size)
    places, patches = hierarchy.effects[level], hierarchy.effects[PATCH_RATE]
    ratio = level_spread(x, level) / level_spread(x, PATCH_RATE)
    first, last = hierarchy.first_effect[level], hierarchy.first_effect[level + 1]
    for place in range(first, last):
        precision[place], change[place] = 1.0, -x[place]
    for patch in range(patches.size):
        precision[places[patch]] += ratio**2
        change[places[patch]] += ratio * x[patches[patch]]
    for place in range(first, last):
        change[place] = change[place] / precision[place] + rng.standard_normal() / math.sqrt(precision[place])
        x[place] += change[place]
    for patch in range(patches.size):
        x[patches[patch]] -= ratio * change[places[patch]]


@compiled
def _trade_with_ship(x: Floats, effects: Floats, level: int, rng: np.random.Generator) -> None:
    """The ship's level rises by as much as all the effects fall, by a draw from their normal priors.

    The centre of the growth depends on the ship's rate, so its variable makes up for that, and decides.
    """
    spread, is_rate = level_spread(x, level), level < SPACE_COATING
    ship, precision, pull = (RATE, HOT_RATE) if is_rate else (COATING, -1), effects.size / spread**2, 0.0
    for effect in effects:
        pull += effect / spread
    for variable in ship:
        if variable >= 0:
            precision += 1 / PRIOR_STD[variable] ** 2
            pull -= x[variable] / PRIOR_STD[variable]
    change, rate = pull / precision + rng.standard_normal() / math.sqrt(precision), normal_value(x, RATE)
    growth = x[GROWTH] + (growth_to_come(rate) - growth_to_come(rate + is_rate * change)) / PRIOR_STD[GROWTH]
    if (growth**2 - x[GROWTH] ** 2) / 2 > rng.standard_exponential():
        return
    x[GROWTH] = growth
    for variable in ship:
        if variable >= 0:
            x[variable] += change / PRIOR_STD[variable]
    for place in range(effects.size):
        effects[place] -= change / spread


@compiled
def _rescale(x: Floats, effects: Floats, variable: int, rng: np.random.Generator) -> None:
    """Metropolis steps of a level's spread, with its effects staying the size they are."""
    std, squares, start = PRIOR_STD[variable], 0.0, x[variable]
    for effect in effects:
        squares += effect * effect
    for _ in range(_CENTRED_TRIES):
        change = 2 * random_step(rng) / math.sqrt(1 + 2 * effects.size * std**2)
        scaled = squares * math.exp(-2 * std * change)
        energy_change = change * (x[variable] + change / 2 + effects.size * std) + (scaled - squares) / 2
        if energy_change < rng.standard_exponential():
            x[variable], squares = x[variable] + change, scaled
    factor = math.exp(std * (start - x[variable]))
    for place in range(effects.size):
        effects[place] *= factor
