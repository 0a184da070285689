"""The corrosion of a whole structure, as a function of standard normal variables."""

from typing import ClassVar

import numpy as np

from wastage.core.evidence import DEFAULT_ERROR_STD_MM, Evidence
from wastage.core.request import AnalysisRequest
from wastage.corrosion.field import kernels
from wastage.corrosion.field.layout import Layout
from wastage.corrosion.field.observations import Observations
from wastage.corrosion.field.pieces import Pieces
from wastage.corrosion.laws.tables import COATING_LIFE, FIXED, MARGIN, SLOTS, tabulate
from wastage.corrosion.structure import SteelStructure
from wastage.numerics.arrays import Floats, Ints
from wastage.probability.network import NetworkBuilder
from wastage.steel.gaugings import renewals_of

_NUDGE = 1e-3


class CorrosionField:
    """Standard normal u → `network` → correlated x → `parameters` → `thickness_mm`.

    The evidence depends on the first `measured` variables alone, whether of u or of x. Arrays of draws
    have one draw a row.
    """

    learns: ClassVar[bool] = False
    """Whether the corrosion model's own parameters are among the variables."""

    def __init__(self, structure: SteelStructure, evidence: Evidence, request: AnalysisRequest) -> None:
        self.structure = structure
        self.pieces = Pieces(structure, renewals_of(structure, evidence))
        self.laws = tabulate(list(structure.corrosion.values()))
        builder = NetworkBuilder()
        self.observations = Observations(structure, evidence, request, self.pieces, builder, self.learns)
        self.measured_pieces: Ints = np.unique(self.observations.piece)
        self._lay_out(builder, request)

    def _lay_out(self, builder: NetworkBuilder, request: AnalysisRequest) -> None:
        """Number the variables, of which `builder` holds those of the observations."""
        structure, is_measured = self.structure, np.isin(np.arange(self.pieces.count), self.measured_pieces)
        is_random = self.laws.table[self.pieces.group, :SLOTS] != FIXED
        dependence = request.dependence or structure.dependence
        self.layout = Layout(builder, structure.parts, self.pieces, is_random, is_measured, dependence)

        seen = np.concatenate(
            [self.layout.variables[is_measured].ravel(), np.arange(self.observations.added)]
        )
        self.network, number, self.measured = builder.build(first=seen[seen != FIXED])
        # The builder's numbers in the network's order; the last entry lets FIXED stay FIXED.
        self.renumber: Ints = np.append(number, FIXED)
        self.variables: Ints = self.renumber[self.layout.variables]
        # The slot that each column of `variables` acts on.
        self.column_slots: Ints = np.arange(SLOTS)
        # By column: whether all pieces have the same variable there, and it acts on all alike.
        self.is_ship_wide = np.zeros(SLOTS, dtype=bool)
        self.dimension = self.network.size

    @property
    def rate_groups(self) -> Ints:
        """By part: a number for each set of parts whose rates tend to be high or low together."""
        return self.pieces.group[: self.pieces.part_count]

    def draw(self, measured: Floats, rng: np.random.Generator) -> Floats:
        """Complete draws of the measured x with the others, drawn given them."""
        return self.network.from_normal(rng.standard_normal((len(measured), self.dimension)), measured)

    def parameters(self, x: Floats) -> Floats:
        """By draw, piece and slot."""
        return kernels.parameters(self.laws, self.pieces.group, self.variables, np.ascontiguousarray(x))

    def loss_mm(self, parameters: Floats, age_years: float | Floats, pieces: Ints) -> Floats:
        """By draw, for each of `pieces`; without any fluctuation."""
        elapsed_years = age_years - self.pieces.born_years[pieces]
        return kernels.losses(self.laws, self.pieces.group, parameters, pieces, elapsed_years)

    def thickness_mm(
        self, parameters: Floats, age_years: float | Floats, pieces: Ints | None = None
    ) -> Floats:
        """By draw, for each of `pieces`: by default those in place at that age, one for each part."""
        pieces = self.pieces.in_place(float(age_years)) if pieces is None else pieces
        elapsed_years, nominal_mm = (
            age_years - self.pieces.born_years[pieces],
            self.pieces.thickness_mm[pieces],
        )
        return kernels.thicknesses(
            self.laws, self.pieces.group, parameters, pieces, elapsed_years, nominal_mm
        )

    def thickness_slopes(self, x: Floats, age_years: float) -> Floats:
        """By draw, part and slot: the change of thickness with the part's own variable."""
        base, nudged = self.parameters(x), self.parameters(x + _NUDGE)
        thickness = self.thickness_mm(base, age_years)
        slopes = np.zeros((*thickness.shape, SLOTS))
        for slot in np.flatnonzero((self.variables != FIXED).any(axis=0)):
            varied = base.copy()
            varied[:, :, slot] = nudged[:, :, slot]
            slopes[:, :, slot] = (self.thickness_mm(varied, age_years) - thickness) / _NUDGE
        return slopes

    def unstated_error_mm(self, x: Floats) -> Floats:
        """By draw: the gauging error of a reading that states none."""
        return np.full(len(x), DEFAULT_ERROR_STD_MM)

    def renew(
        self,
        x: Floats,
        parameters: Floats,
        where: tuple[Ints, Ints],
        age_years: float,
        rng: np.random.Generator,
    ) -> None:
        """At these draws and pieces of `parameters`, which came from `x`, fit a new margin and coating."""
        draw, piece = where
        fresh = self.parameters(self.draw(x[:, :0], rng))[where]
        # Restarting the clock is the same as a coating that lasts that much longer.
        fresh[:, COATING_LIFE] += age_years - self.pieces.born_years[piece]
        for slot in (MARGIN, COATING_LIFE):
            parameters[draw, piece, slot] = fresh[:, slot]

    def gather(self, by_part_and_slot: Floats, age_years: float) -> Floats:
        """Sum a gradient by part and slot into one by variable."""
        variables = self.variables[self.pieces.in_place(age_years)]
        used = variables != FIXED
        return np.bincount(variables[used], by_part_and_slot[used], self.dimension).astype(float)
