"""A corroding hull girder as a function of standard normal variables.

u → correlated x → loss-law parameters → thicknesses at an age → capacity Mu of the weakest frame
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from wastage.core.estimate import NormalFunction
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.hull.estimation.demand import Demand
from wastage.kinds.hull.model import HullGirder
from wastage.kinds.hull.strength.capacity import Capacity
from wastage.kinds.hull.strength.section import materials_of
from wastage.numerics.arrays import Floats
from wastage.numerics.lanes import LANES, Substitution, zero_lanes
from wastage.numerics.threads import map_threads
from wastage.probability.distributions import from_normal

# The three model factors, and the still-water and wave moments.
LOAD_VARIABLES = 5

# Of a forward difference in the standard normal value of a material.
_NUDGE = 0.01
_ROWS_AT_ONCE = 64
# Keeps a normal yield stress or modulus physical far out in its tail.
_MIN_MATERIAL_MPA = 1.0


# An inspection policy's thicknesses by age, state and part, from the states and the ages.
History = Callable[[Floats, Floats, np.random.Generator], Iterable[Floats]]


@dataclass(frozen=True)
class Slope:
    """Capacity near some states, and how it changes there; each a mean over those states."""

    capacity_mnm: float
    by_thickness: Floats
    """By part, per mm."""
    by_parameter: Floats
    """By part and slot, per unit of the part's own variable."""
    by_variable: Floats
    """By the field's x, then by the standard normal value of each material."""


class Girder:
    """A *state* is a row of the field's x, followed by the standard normal value of each material."""

    def __init__(self, structure: HullGirder, field: CorrosionField) -> None:
        self.field = field
        self.modes = list(structure.loads.by_mode)
        self.capacity = Capacity(structure, self.modes)
        self.demand = Demand(structure)
        self._materials = materials_of(structure)
        self.dimension = field.dimension + len(self._materials)
        # By the number of leading variables that are known.
        self._substitutions: dict[int, Substitution] = {}

    def states(self, normal: Floats, measured: Floats | None = None) -> Floats:
        """States from standard normal rows; `measured` takes the place of the leading variables."""
        network, known = self.field.network, 0 if measured is None else measured.shape[1]
        if known not in self._substitutions:
            is_drawn = sparse.diags_array(1.0 * (np.arange(network.size) >= known))
            self._substitutions[known] = Substitution.of(is_drawn @ network.weights, is_lower=True)
        states = np.array(normal[:, : self.dimension], dtype=float)
        states[:, : network.size] *= network.noise
        if measured is not None:
            states[:, :known] = measured
        lanes = zero_lanes(network.size)
        for first in range(0, len(states), LANES):
            rows = states[first : first + LANES]
            lanes[:, : len(rows)], lanes[:, len(rows) :] = rows[:, : network.size].T, 0.0
            rows[:, known : network.size] = self._substitutions[known].solve(lanes)[known:, : len(rows)].T
        return states

    def draw(self, posterior: Posterior, batches: int, rng: np.random.Generator) -> Iterator[Floats]:
        """States, a batch at a time."""
        for batch in islice(posterior.batches(), batches):
            yield self.states(rng.standard_normal((len(batch.measured), self.dimension)), batch.measured)

    def materials_mpa(self, states: Floats) -> Floats:
        columns = states[:, self.field.dimension :].T
        values = [from_normal(quantity, z) for quantity, z in zip(self._materials, columns, strict=True)]
        return np.maximum(np.column_stack(values), _MIN_MATERIAL_MPA)

    def capacities_mnm(
        self, states: Floats, ages_years: Floats, mode: int | None = None, frame: int | None = None
    ) -> Floats:
        """By state, age and mode."""
        parameters, materials = self.field.parameters(states), self.materials_mpa(states)
        thickness = (self.field.thickness_mm(parameters, age) for age in ages_years)
        return np.stack(
            [self.capacity.moments_mnm(each, materials, mode, frame) for each in thickness], axis=1
        )

    def only_thins(self, from_years: float, to_years: float) -> bool:
        """Whether no part can be thicker at the later age. A renewal or a law's scatter can make it so."""
        pieces = self.field.pieces
        is_renewed = np.any(pieces.in_place(from_years) != pieces.in_place(to_years))
        return not (is_renewed or any(law.scatter for law in self.field.structure.corrosion.values()))

    def slope(self, states: Floats, age_years: float, mode: int, frame: int | None = None) -> Slope:
        """Of the weakest frame; or of the given one, with the materials held fixed."""
        field, capacity, materials = self.field, self.capacity, self.materials_mpa(states)
        thickness = field.thickness_mm(field.parameters(states), age_years)
        points = list(zip(thickness, materials, strict=True))
        if frame is None:
            gradients = [capacity.gradients(*point, mode) for point in points]
            moments, by_thickness, by_material = (np.array(column) for column in zip(*gradients, strict=True))
            by_material *= (self.materials_mpa(states + _NUDGE) - materials) / _NUDGE
        else:
            moments, by_material = capacity.moments_mnm(thickness, materials, mode, frame), 0 * materials
            by_thickness = np.array([capacity.thickness_gradient(*point, mode, frame) for point in points])
        by_parameter = np.einsum("dp,dps->ps", by_thickness, field.thickness_slopes(states, age_years))
        by_parameter /= len(states)
        by_variable = np.concatenate([field.gather(by_parameter, age_years), by_material.mean(axis=0)])
        return Slope(float(moments.mean()), by_thickness.mean(axis=0), by_parameter, by_variable)

    def mean_slope(self, batches: list[Floats], age_years: float, mode: int) -> Slope:
        slopes = map_threads(lambda states: vars(self.slope(states, age_years, mode)).values(), batches)
        return Slope(*(np.mean(column, axis=0) for column in zip(*slopes, strict=True)))

    def limit_state(self, age_years: float, mode: int) -> NormalFunction:
        """g for the general methods, of `dimension + LOAD_VARIABLES` variables."""

        def capacity_mnm(normal: Floats) -> Floats:
            return self.capacities_mnm(self.states(normal), np.array([age_years]), mode)[:, 0, 0]

        def margin_mnm(normal: Floats) -> Floats:
            pieces = (normal[first : first + _ROWS_AT_ONCE] for first in range(0, len(normal), _ROWS_AT_ONCE))
            capacity = np.concatenate(map_threads(capacity_mnm, pieces))
            return self.demand.margin_mnm(capacity, normal[:, self.dimension :], mode)

        return margin_mnm
