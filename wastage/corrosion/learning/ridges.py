"""How the rate of each space and member goes along when a chain moves on a ridge.

One survey fixes the mean loss of a place, but not how it came about:

    gauged loss + margin = rate · (age − coating life).

So when coating lives or the margin move, each place's ln rate moves by what keeps that true. The change is a
function of the other variables alone. Such a shear keeps volume and undoes itself, so it needs no Jacobian.
"""

import math
from typing import NamedTuple

import numpy as np

from wastage.corrosion.learning import model
from wastage.corrosion.learning.density import SEEN_LOSS, Gauged
from wastage.corrosion.learning.model import SPACE_COATING, Hierarchy, level_spread, normal_value
from wastage.numerics.arrays import Floats, inlined, uncounted

# The variables that lead along the ridges, the slowest first.
RIDGES = (model.COATING, model.COATING_SPREAD, model.MARGIN_MEAN, model.HOT_SHARE, model.GAUGING_ERROR)

# A smaller loss is hidden by the gauge's steps, and does not fix a rate.
_CLEAR_LOSS_MM = 0.1


class Survey(NamedTuple):
    """What the readings hold still."""

    log_life_share: float
    """ln of the stated coating life over the age at the last survey."""
    losses_mm: Floats
    """By shared variable: the mean loss of that effect's place, at the stated margin."""


def survey_of(hierarchy: Hierarchy, gauged: Gauged, last_survey_years: float) -> Survey:
    losses_mm = gauged.readings[SEEN_LOSS] + gauged.centres[model.MARGIN_MM, gauged.reading_piece]
    effects = hierarchy.effects[:, gauged.patch[gauged.reading_piece]].ravel()
    size, of_ship_mm = hierarchy.first_effect[-1], losses_mm.sum() / (losses_mm.size or 1)
    # The ship's mean counts as one more reading, so that an ungauged place has a loss too.
    sums = np.bincount(effects, np.tile(losses_mm, model.LEVELS), size) + of_ship_mm
    log_life = float(gauged.centres[model.LOG_COATING].mean())
    return Survey(
        log_life - math.log(max(last_survey_years, 1.0)), sums / (np.bincount(effects, minlength=size) + 1)
    )


@uncounted
def _log_life_share(hierarchy: Hierarchy, survey: Survey, x: Floats, level: int) -> float:
    """Of a typical piece, before the effects of this level of coating life."""
    other = SPACE_COATING + model.MEMBER_COATING - level
    first, last, total = hierarchy.first_effect[other], hierarchy.first_effect[other + 1], 0.0
    for effect in range(first, last):
        total += x[effect]
    of_other_level = level_spread(x, other) * total / (last - first)
    log_share: float = survey.log_life_share + normal_value(x, model.COATING) + of_other_level
    return log_share


@inlined
def _log_rate(loss_mm: float, log_life_share: float) -> float:
    """ln(loss) − ln(1 − coating life / age).

    That has no bound, though a coating that outlasts the survey says nothing of the rate. So beyond half the
    age it goes on straight.
    """
    share = math.exp(log_life_share)
    of_life = -math.log1p(-share) if share < 0.5 else math.log(4 * share)
    return math.log(math.hypot(max(loss_mm, 0.0), _CLEAR_LOSS_MM)) + of_life


@uncounted
def offset_rates(
    hierarchy: Hierarchy, survey: Survey, x: Floats, trial: Floats, level: int, keeps_mean: bool
) -> None:
    """Move the rates in `trial` of the places of this level of coating life.

    A move of the ship's variables `keeps_mean`, since its own curve moves the ship's rate.
    """
    first_effect, rate_level = hierarchy.first_effect, level - SPACE_COATING
    lives, rates = first_effect[level], first_effect[rate_level]
    count, spread, unit = first_effect[level + 1] - lives, level_spread(x, level), level_spread(x, rate_level)
    total = 0.0
    for state, sign in ((x, -1.0), (trial, 1.0)):
        share = _log_life_share(hierarchy, survey, state, level)
        margin_mm = normal_value(state, model.MARGIN_MEAN)
        for place in range(count):
            loss_mm = survey.losses_mm[rates + place] + margin_mm
            change = sign * _log_rate(loss_mm, share + spread * state[lives + place]) / unit
            trial[rates + place] += change
            total += change
    for place in range(count if keeps_mean else 0):
        trial[rates + place] -= total / count
