"""The learnt model as a corrosion field: a function of independent standard normal variables."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from wastage.core.request import AnalysisRequest
from wastage.corrosion.field.kernels import MIN_THICKNESS_MM
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.laws.tables import COATING_LIFE, FIXED, MARGIN, SCALE
from wastage.corrosion.learning import model
from wastage.corrosion.learning.hierarchy import Places, hierarchy_of
from wastage.corrosion.learning.model import (
    COATING_SKEW,
    LOG_COATING,
    LOG_COATING_STD,
    LOG_RATE,
    LOG_RATE_STD,
    MARGIN_MM,
    MARGIN_STD_MM,
    OWN_COATING,
    OWN_HOT,
    OWN_MARGIN,
    OWN_RATE,
    OWN_VARIABLES,
    PACE_SPREADS,
    REFERENCE_AGE_YEARS,
    Hierarchy,
    ShipValues,
    fill_patch_effects,
    shape_at,
    ship_values,
    skewed,
)
from wastage.numerics.arrays import Floats, Ints, compiled, inlined, uncounted
from wastage.numerics.elementary import vector_exp
from wastage.probability.network import GaussianNetwork, NetworkBuilder

# The parameters of a piece after margin, coating life and rate. RESTART is when an inspection renewed it.
GROWTH, PACE, SURVEYED_EXPOSURE, RESTART = range(SCALE + 1, SCALE + 5)
_PARAMETERS = RESTART + 1
# Columns of the table of each piece's own variables, after the `OWN_VARIABLES`: those of its pace.
_SHIP_PACE, _SPACE_PACE, _OWN_PACE = range(OWN_VARIABLES, OWN_VARIABLES + 3)
# The ship's variables on which thickness depends smoothly, and what each acts on.
_SHIP_SLOTS = {
    model.RATE: SCALE,
    model.COATING: COATING_LIFE,
    model.RATE_SPREAD: SCALE,
    model.GROWTH: SCALE,
    model.MARGIN_MEAN: MARGIN,
    model.MARGIN_SPREAD: MARGIN,
    model.HOT_RATE: SCALE,
}
# Columns of `variables`: a piece's margin, coating life and rate, then the ship's pace and those above.
_PACE_COLUMN = 3
_COATING_COLUMN = _PACE_COLUMN + 1 + list(_SHIP_SLOTS).index(model.COATING)
_NUDGED_COLUMNS = _PACE_COLUMN + 1 + len(_SHIP_SLOTS)
_NUDGE = 1e-3
# In standard deviations: about where the ships lie that give a mean pf of one in a thousand.
_WORSENING = 2.2


class LearntField(CorrosionField):
    """x holds the shared variables, those of the measured pieces, those of the others, and the paces."""

    learns = True

    def _lay_out(self, builder: NetworkBuilder, request: AnalysisRequest) -> None:
        pieces, observations = self.pieces, self.observations
        self.places = Places(self.structure)
        self.renumber = np.append(model.SHIP_VARIABLES + np.arange(observations.added), FIXED)
        laws = list(self.structure.corrosion.values())
        first_effect = model.SHIP_VARIABLES + observations.added
        self.hierarchy = hierarchy_of(self.places, pieces.group, laws, self.laws, first_effect)
        self.shared = int(self.hierarchy.first_effect[-1])
        self.patch: Ints = self.places.patch[pieces.part]
        self.last_survey_years = float(observations.age_years.max(initial=0.0))

        # The sampler wants the pieces with most readings first.
        counts = np.bincount(observations.piece[observations.is_reading], minlength=pieces.count)
        self.measured_pieces = self.measured_pieces[np.argsort(-counts[self.measured_pieces], kind="stable")]
        self._own = np.empty((pieces.count, _OWN_PACE + 1), np.int64)
        size = self.shared
        for some in (self.measured_pieces, np.setdiff1d(np.arange(pieces.count), self.measured_pieces)):
            numbers = size + np.arange(OWN_VARIABLES * some.size)
            self._own[some, :OWN_VARIABLES] = numbers.reshape(OWN_VARIABLES, -1).T
            size += numbers.size
        space = self.places.space[pieces.part]
        for column, place in (
            (_SHIP_PACE, 0 * space),
            (_SPACE_PACE, space),
            (_OWN_PACE, np.arange(space.size)),
        ):
            self._own[:, column] = size + place
            size += int(place.max()) + 1
        self.dimension = size
        self.measured = self.measured_pieces.size and self.shared + OWN_VARIABLES * self.measured_pieces.size
        self.network = GaussianNetwork(sparse.csr_array((size, size)), np.ones(size))

        columns = [(self._own[:, OWN_MARGIN], MARGIN), (self._own[:, OWN_COATING], COATING_LIFE)]
        columns += [(self._own[:, own], SCALE) for own in (OWN_RATE, _SHIP_PACE)]
        columns += [(np.full(pieces.count, variable), slot) for variable, slot in _SHIP_SLOTS.items()]
        # From here on, `thickness_slopes` has each column from an earlier one.
        columns += [(self._own[:, own], SCALE) for own in (_SPACE_PACE, _OWN_PACE)]
        for level, effects in enumerate(self.hierarchy.effects):
            slot = SCALE if level < model.SPACE_COATING else COATING_LIFE
            spread = np.full(pieces.count, model.FIRST_LEVEL_SPREAD + level)
            columns += [(effects[self.patch], slot), (spread, slot)]
        self.variables = np.column_stack([variables for variables, _ in columns])
        self.column_slots = np.array([slot for _, slot in columns])
        self.is_ship_wide = np.isin(self.variables[0], [*_SHIP_SLOTS, self._own[0, _SHIP_PACE]])
        self._nudged_variables = [np.unique(variables) for variables, _ in columns[:_NUDGED_COLUMNS]]

    @property
    def rate_groups(self) -> Ints:
        return self.places.space

    def draw(self, measured: Floats, rng: np.random.Generator) -> Floats:
        return np.hstack([measured, rng.standard_normal((len(measured), self.dimension - measured.shape[1]))])

    def draw_worsened(self, measured: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Complete draws of which every other is moved towards fast corrosion, and their weights.

        This is defensive importance sampling of the shared variables that no evidence bears on: before any
        survey a small mean pf comes from a few very bad ships, which plain draws seldom hold.
        """
        x, (moved, shift) = self.draw(measured, rng), self._worsening
        x[1::2, moved] += shift
        return x, 2 / (1 + np.exp(x[:, moved] @ shift - shift @ shift / 2))

    @cached_property
    def _worsening(self) -> tuple[Ints, Floats]:
        """Variables, and the move in which the mean of ln rate less ln coating life rises fastest."""
        slopes = np.zeros(self.dimension)
        slopes[model.RATE], slopes[model.COATING] = model.PRIOR_STD[[model.RATE, model.COATING]] * (1, -1)
        for level, effects in enumerate(self.hierarchy.effects[:, self.patch]):
            spread = np.exp(model.PRIOR_MEAN[model.FIRST_LEVEL_SPREAD + level])
            np.add.at(slopes, effects, (spread if level < model.SPACE_COATING else -spread) / effects.size)
        slopes[self._own[0, _SHIP_PACE]] = PACE_SPREADS[0]
        moved = self.measured + np.flatnonzero(slopes[self.measured :])
        return moved, _WORSENING * slopes[moved] / np.linalg.norm(slopes)

    def parameters(self, x: Floats) -> Floats:
        values = np.empty((len(x), self.pieces.count, _PARAMETERS))
        surveyed_years = np.maximum(self.last_survey_years - self.pieces.born_years, 0.0)
        _fill_parameters(
            self.hierarchy, self.patch, self._own, surveyed_years, np.ascontiguousarray(x), values
        )
        return values

    def loss_mm(self, parameters: Floats, age_years: float | Floats, pieces: Ints) -> Floats:
        lost = np.empty((len(parameters), pieces.size))
        elapsed_years = age_years - self.pieces.born_years[pieces]
        _fill_losses(self.hierarchy.shapes, self.pieces.group, parameters, pieces, elapsed_years, lost)
        return lost

    def thickness_mm(
        self, parameters: Floats, age_years: float | Floats, pieces: Ints | None = None
    ) -> Floats:
        pieces = self.pieces.in_place(float(age_years)) if pieces is None else pieces
        left = parameters[:, :, MARGIN].take(pieces, axis=1) + self.pieces.thickness_mm[pieces]
        left -= self.loss_mm(parameters, age_years, pieces)
        return np.maximum(left, MIN_THICKNESS_MM, out=left)

    def thickness_slopes(self, x: Floats, age_years: float | Floats, pieces: Ints | None = None) -> Floats:
        pieces = self.pieces.in_place(float(age_years)) if pieces is None else pieces
        parameters, slopes = self.parameters(x), []
        thickness = self.thickness_mm(parameters, age_years, pieces)
        nudged = x.copy()
        for variables in self._nudged_variables:
            nudged[:, variables] += _NUDGE
            varied = self.thickness_mm(self.parameters(nudged), age_years, pieces)
            slopes.append((varied - thickness) / _NUDGE)
            nudged[:, variables] = x[:, variables]
        slopes += [slopes[_PACE_COLUMN] * spread / PACE_SPREADS[0] for spread in PACE_SPREADS[1:]]
        by_log_rate = -self.loss_mm(parameters, age_years, pieces) * (thickness > MIN_THICKNESS_MM)
        by_log_life = slopes[_COATING_COLUMN] / model.PRIOR_STD[model.COATING]
        for level, effects in enumerate(self.hierarchy.effects[:, self.patch[pieces]]):
            variable = model.FIRST_LEVEL_SPREAD + level
            spread = np.exp(model.PRIOR_MEAN[variable] + model.PRIOR_STD[variable] * x[:, [variable]])
            by_effect = spread * (by_log_rate if level < model.SPACE_COATING else by_log_life)
            slopes += [by_effect, by_effect * x[:, effects] * model.PRIOR_STD[variable]]
        return np.moveaxis(np.array(slopes), 0, 2)

    def unstated_error_mm(self, x: Floats) -> Floats:
        return np.array([ship_values(state).error_mm for state in np.ascontiguousarray(x[:, : self.shared])])

    def renew(
        self,
        x: Floats,
        parameters: Floats,
        where: tuple[Ints, Ints],
        age_years: float,
        rng: np.random.Generator,
    ) -> None:
        draw, piece = where
        fresh = self.parameters(self.draw(x[:, : self.shared], rng))[where]
        for slot in (MARGIN, COATING_LIFE):
            parameters[draw, piece, slot] = fresh[:, slot]
        parameters[draw, piece, SURVEYED_EXPOSURE] = 0.0
        parameters[draw, piece, RESTART] = age_years - self.pieces.born_years[piece]


@inlined
def growth_factor(elapsed_years: float, growth: float) -> float:
    return (elapsed_years / REFERENCE_AGE_YEARS) ** growth if elapsed_years > 0 else 0.0


@inlined
def loss_of(shapes: Floats, group: int, values: Floats, elapsed_years: float, factor: float) -> float:
    """Of one piece with these parameters; `factor` is the `growth_factor` at that time."""
    exposure = max(elapsed_years - values[COATING_LIFE], 0.0) * factor
    exposure += (values[PACE] - 1) * max(exposure - values[SURVEYED_EXPOSURE], 0.0)
    loss: float = values[SCALE] * shape_at(shapes, group, exposure)
    return loss


@compiled
def _fill_parameters(
    hierarchy: Hierarchy, patch: Ints, own: Ints, surveyed_years: Floats, x: Floats, values: Floats
) -> None:
    """The arithmetic has loops of its own, free of look-ups, so that they vectorise."""
    effects, normal = np.empty((2, hierarchy.group.size)), np.empty((own.shape[1], patch.size))
    stated = np.empty((hierarchy.centres.shape[1], patch.size))
    for row in range(len(x)):
        state, ship = x[row], ship_values(x[row])
        fill_patch_effects(hierarchy.effects, state, effects[0], effects[1])
        for piece in range(patch.size):
            for column in range(_OWN_PACE + 1):
                normal[column, piece] = state[np.uint64(own[piece, column])]
            _place_piece(hierarchy.centres, effects, ship, np.uint64(patch[piece]), normal, stated, piece)
        margin, life = normal[OWN_MARGIN], normal[OWN_COATING]
        rate, pace = normal[OWN_RATE], normal[_OWN_PACE]
        for i in range(patch.size):
            deviation = skewed(life[i], COATING_SKEW)[0]
            life[i] = vector_exp(stated[LOG_COATING, i] + stated[LOG_COATING_STD, i] * deviation)
        for i in range(patch.size):
            deviation = skewed(rate[i], ship.rate_skew)[0]
            rate[i] = vector_exp(stated[LOG_RATE, i] + stated[LOG_RATE_STD, i] * deviation)
        for i in range(patch.size):
            shared = PACE_SPREADS[0] * normal[_SHIP_PACE, i] + PACE_SPREADS[1] * normal[_SPACE_PACE, i]
            pace[i] = vector_exp(shared + PACE_SPREADS[2] * pace[i])
        factor_at = factor = 0.0
        for i in range(patch.size):
            if surveyed_years[i] != factor_at:
                factor_at, factor = surveyed_years[i], growth_factor(surveyed_years[i], ship.growth)
            values[row, i, MARGIN] = stated[MARGIN_MM, i] + stated[MARGIN_STD_MM, i] * margin[i]
            values[row, i, COATING_LIFE], values[row, i, SCALE] = life[i], rate[i]
            values[row, i, GROWTH], values[row, i, PACE], values[row, i, RESTART] = ship.growth, pace[i], 0.0
            values[row, i, SURVEYED_EXPOSURE] = max(factor_at - life[i], 0.0) * factor


@inlined
def _place_piece(
    centres: Floats,
    effects: Floats,
    ship: ShipValues,
    patch: np.uint64,
    normal: Floats,
    stated: Floats,
    i: int,
) -> None:
    """The centres and spreads of piece i: the stated ones, moved by the ship and by the piece's place."""
    level, shift = ship.rate, ship.coating + effects[1, patch]
    spread = centres[patch, LOG_COATING_STD] * ship.coating_spread
    if normal[OWN_HOT, i] < ship.hot_quantile:
        level, shift, spread = ship.hot_rate, math.log(model.HOT_COATING_SHARE), model.HOT_COATING_SPREAD
    stated[LOG_COATING, i], stated[LOG_COATING_STD, i] = centres[patch, LOG_COATING] + shift, spread
    stated[LOG_RATE, i] = centres[patch, LOG_RATE] + level + effects[0, patch]
    stated[LOG_RATE_STD, i] = centres[patch, LOG_RATE_STD] * ship.rate_spread
    stated[MARGIN_MM, i] = centres[patch, MARGIN_MM] + ship.margin_mm
    stated[MARGIN_STD_MM, i] = centres[patch, MARGIN_STD_MM] * ship.margin_spread


@uncounted
def _fill_losses(
    shapes: Floats, group: Ints, values: Floats, pieces: Ints, elapsed_years: Floats, lost: Floats
) -> None:
    for row in range(len(values)):
        factor_at = factor = 0.0
        for column in range(pieces.size):
            piece = np.uint64(pieces[column])
            own = values[row, piece]
            elapsed = elapsed_years[column] - own[RESTART]
            if elapsed != factor_at:
                factor_at, factor = elapsed, growth_factor(elapsed, own[GROWTH])
            lost[row, column] = loss_of(shapes, group[piece], own, elapsed, factor)
