"""Minus the log likelihood of one independent set of variables, and its gradient, for `LANES` chains at once.

The gradient only steers Hamiltonian trajectories, and the exact energy decides whether one is accepted. So
for the usual case, normal readings of steel that corrodes at a constant rate, it is taken in single precision
from coarse tables, five times as fast as the general kernel gives it.
"""

from typing import Any, NamedTuple

import numpy as np

from wastage.corrosion.field import kernels
from wastage.corrosion.field.kernels import ELAPSED, NOMINAL, SPREAD, VALUE, Observed, piece_energies
from wastage.corrosion.field.likelihood import Likelihood
from wastage.corrosion.laws.linear import LinearLaw
from wastage.corrosion.laws.tables import COATING_LIFE, FIXED, MARGIN, SCALE, SLOTS, LawTables
from wastage.numerics.arrays import Floats, Ints, compiled, inlined, uncounted
from wastage.numerics.lanes import LANES, Lanes

# Straight lines between knots this close follow a lognormal quantile function to 0.03%.
_KNOTS_PER_UNIT, _REACH = np.float32(16), np.float32(12)
_LAST_PLACE = np.float32(2 * _REACH * _KNOTS_PER_UNIT - 0.01)
# The force on a coating life jumps where the coating fails at the survey. A leapfrog step over the jump
# makes an error, so the jump is spread over about the distance that one step goes.
_ONSET_YEARS = np.float32(0.3)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class GradientTerms(NamedTuple):
    """What `fill_gradient` needs: in the usual case the first three, and otherwise the rest."""

    tables: Lanes
    links: Any
    """No rows unless the case is the usual one."""
    readings: Lanes
    laws: LawTables
    observed: Observed
    pieces: Ints
    variables: Ints
    rows: Floats


class LaneLikelihood:
    """Lanes hold the x of `variables`, in that order."""

    def __init__(self, likelihood: Likelihood, variables: Ints) -> None:
        field = likelihood.field
        self._model, self._variables = (field.laws, likelihood.observed), variables
        self._rows = np.zeros((LANES, field.measured))
        observations = np.flatnonzero(np.isin(likelihood.variables, variables).any(axis=1))
        pieces = field.observations.piece[observations]
        self._pieces = np.unique(pieces)

        groups, links = field.pieces.group[pieces], likelihood.observed.links[observations]
        laws = field.structure.corrosion.values()
        is_usual = bool(
            np.array([isinstance(law, LinearLaw) and not law.scatter for law in laws])[groups].all()
            and np.all(links == (kernels.NORMAL, FIXED, FIXED))
        )
        # A fixed parameter has a flat table, so it may look at any variable.
        local = np.searchsorted(variables, field.variables[pieces][:, [MARGIN, COATING_LIFE, SCALE]])
        by_reading = np.column_stack([local, groups]).astype(np.uint32)[: None if is_usual else 0]
        numbers = likelihood.observed.numbers[observations]
        readings = np.column_stack(
            [numbers[:, ELAPSED], numbers[:, NOMINAL] - numbers[:, VALUE], numbers[:, SPREAD] ** -2]
        ).astype(np.float32)
        knots = np.arange(-_REACH * _KNOTS_PER_UNIT, _REACH * _KNOTS_PER_UNIT + 1.0) / _KNOTS_PER_UNIT
        is_fixed = field.laws.table[:, :SLOTS] == FIXED
        quantiles = kernels.parameters(
            field.laws, np.arange(len(laws)), np.where(is_fixed, FIXED, 0), knots[:, None].astype(float)
        )
        tables = np.ascontiguousarray(quantiles.transpose(1, 2, 0), np.float32)
        self.terms = GradientTerms(
            tables, by_reading, readings, *self._model, self._pieces, variables, self._rows
        )

    def rows(self, x: Lanes) -> Floats:
        """A row of all the measured x for each lane, with zero for those of other sets."""
        self._rows[:, self._variables] = x.T
        return self._rows

    def energy(self, x: Lanes) -> Floats:
        return np.asarray(kernels.energies_by_piece(*self._model, self._pieces, self.rows(x)).sum(axis=1))


@compiled
def fill_gradient(terms: GradientTerms, x: Lanes, gradient: Lanes) -> None:
    gradient.fill(0)
    if len(terms.links):
        _add_linear_gradient(terms.tables, terms.links, terms.readings, x, gradient)
        return
    pieces, variables = terms.pieces, terms.variables
    energies, no_detail = np.empty(pieces.size), np.empty((0, 0))
    for lane in range(LANES):
        state, slopes = terms.rows[lane], np.zeros(terms.rows.shape[1])
        for row in range(variables.size):
            state[variables[row]] = x[row, lane]
        piece_energies(terms.laws, terms.observed, pieces, 0, pieces.size, state, energies, slopes, no_detail)
        for row in range(variables.size):
            gradient[row, lane] = slopes[variables[row]]


@inlined
def _quantile(tables: Lanes, group: int, slot: int, z: np.float32) -> tuple[np.float32, np.float32]:
    """A parameter and its derivative. A trajectory that has blown up to NaN must still land in the table."""
    place = (z + _REACH) * _KNOTS_PER_UNIT
    place = place if place > _ZERO else _ZERO
    place = place if place < _LAST_PLACE else _LAST_PLACE
    knot = np.uint32(place)
    low = tables[group, slot, knot]
    rise = tables[group, slot, np.uint64(knot) + np.uint64(1)] - low
    return low + (place - np.float32(knot)) * rise, rise * _KNOTS_PER_UNIT


@uncounted
def _add_linear_gradient(tables: Lanes, links: Any, readings: Lanes, x: Lanes, gradient: Lanes) -> None:
    """A reading's energy is (loss seen + margin − rate · max(0, age − coating life))² / (2 error²)."""
    for row in range(len(links)):
        of_margin, of_life, of_rate, group = links[row, 0], links[row, 1], links[row, 2], links[row, 3]
        elapsed_years, seen_mm, precision = readings[row, 0], readings[row, 1], readings[row, 2]
        for lane in range(LANES):
            margin, by_margin = _quantile(tables, group, MARGIN, x[of_margin, lane])
            life, by_life = _quantile(tables, group, COATING_LIFE, x[of_life, lane])
            rate, by_rate = _quantile(tables, group, SCALE, x[of_rate, lane])
            exposed = elapsed_years - life if life < elapsed_years else _ZERO
            corroding = min(max(_HALF + (elapsed_years - life) / _ONSET_YEARS, _ZERO), _ONE)
            force = (seen_mm + margin - rate * exposed) * precision
            gradient[of_margin, lane] += force * by_margin
            gradient[of_life, lane] += force * rate * by_life * corroding
            gradient[of_rate, lane] -= force * exposed * by_rate
