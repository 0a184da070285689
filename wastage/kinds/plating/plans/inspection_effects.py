"""What planned inspections make of stored samples: new weights, or new steel.

Finding nothing multiplies a sample's weight by its probability of non-detection at every spot,

    Π exp(−max(depth − threshold, 0) / scale)    (Garbatov and Guedes Soares, equations 24 and 25).

A renewal replaces the steel whose gauged reserve, error included, is 0 or less. A parameter of the new steel
has the normal value ρ u + √(1 − ρ²) ε, for the old steel's u: ρ is 0 for margin and coating life.
"""

from dataclasses import dataclass, replace

import numpy as np

from wastage.core.evidence import Detection
from wastage.corrosion.field import kernels
from wastage.corrosion.laws.tables import COATING_LIFE, FIXED, MARGIN, SLOTS
from wastage.kinds.plating.estimation.first_passage import Steel
from wastage.kinds.plating.plans.reusable_samples import ReusableSamples
from wastage.numerics.arrays import Bools, Floats, Ints

# Where finding nothing is less likely than this, or rests on fewer effective samples, it is not assumed.
LEAST_CHANCE_OF_NO_FIND = 1e-3
_LEAST_ESS = 10


@dataclass(frozen=True)
class _Generation:
    """Steel fitted on one day, and the rows of the stored samples where it is still in place."""

    born_years: float
    steel: Steel
    normals: Floats
    places: Ints
    """Into `steel`, one for each of `rows`."""
    rows: Ints


@dataclass(frozen=True)
class Inspected:
    """Stored samples after some inspections. Times count from when the first steel was fitted."""

    stored: ReusableSamples
    weights: Floats
    passes_years: Floats
    """Shape (rows,): when the steel now in place passes its limit."""
    fitted: tuple[_Generation, ...]
    doubted: Bools
    """Shape (units,): whether a no-find was too unlikely to assume."""

    @classmethod
    def never(cls, stored: ReusableSamples) -> "Inspected":
        rows = np.arange(stored.scores.size)
        fitted = _Generation(0.0, stored.steel, stored.normals, rows, rows)
        return cls(stored, stored.weights, stored.scores, (fitted,), np.zeros(stored.units.size, dtype=bool))

    def finding_nothing(self, elapsed_years: float, detection: Detection) -> "Inspected":
        """The samples, given that an inspection at this time detects no corrosion."""
        depths = self.stored.cohort.passage.depths_mm(self.stored.steel, np.array([elapsed_years]))[:, :, 0]
        undetected = np.exp(
            -np.maximum(depths - detection.threshold_mm, 0.0).sum(axis=1) / detection.scale_mm
        )
        weights = self.weights * undetected.reshape(self.weights.shape)
        probability, squares = weights.sum(axis=(0, 1)), np.sum(weights**2, axis=(0, 1))
        doubted = (probability < LEAST_CHANCE_OF_NO_FIND) | (probability**2 < _LEAST_ESS * squares)
        weights = np.where(doubted, self.weights, weights / np.maximum(probability, LEAST_CHANCE_OF_NO_FIND))
        return replace(self, weights=weights, doubted=self.doubted | doubted)

    def renewing(
        self, elapsed_years: float, error_std_mm: float, shared: float, rng: np.random.Generator
    ) -> "Inspected":
        """`shared` is ρ for the parameters that the surroundings decide."""
        passage = self.stored.cohort.passage
        errors_mm = error_std_mm / np.sqrt(passage.spots) * rng.standard_normal(self.passes_years.size)
        staying, rows, normals = [], [], []
        for fitted in self.fitted:
            age = elapsed_years - fitted.born_years
            reserves = passage.reserves_mm(fitted.steel, np.array([age]))[fitted.places, 0]
            renewed = reserves + errors_mm[fitted.rows] <= 0
            staying.append(replace(fitted, places=fitted.places[~renewed], rows=fitted.rows[~renewed]))
            rows.append(fitted.rows[renewed])
            normals.append(fitted.normals[fitted.places[renewed]])
        new = self._new_steel(elapsed_years, np.concatenate(rows), np.concatenate(normals), shared, rng)
        if not new.rows.size:
            return self
        passes = self.passes_years.copy()
        passes[new.rows] = elapsed_years + passage.scores(new.steel)
        return replace(self, passes_years=passes, fitted=(*(item for item in staying if item.rows.size), new))

    def _new_steel(
        self, born_years: float, rows: Ints, old: Floats, shared: float, rng: np.random.Generator
    ) -> _Generation:
        passage, slots = self.stored.cohort.passage, self.stored.cohort.slots
        before = self.stored.steel.take(rows)
        correlation = np.where(np.isin(slots, (MARGIN, COATING_LIFE)), 0.0, shared)
        normals = correlation * old + np.sqrt(1 - correlation**2) * rng.standard_normal(old.shape)
        spots = rows.size * passage.spots
        variables = np.full((spots, SLOTS), FIXED)
        variables[:, slots] = np.arange(normals.size).reshape(spots, slots.size)
        group = np.repeat(before.group, passage.spots)
        values = kernels.parameters(passage.laws, group, variables, normals.reshape(1, -1))
        steel = replace(
            before,
            values=values.reshape(before.values.shape),
            noise=rng.standard_normal(before.noise.shape),
            chance=rng.standard_normal(before.chance.shape),
        )
        return _Generation(born_years, steel, normals, np.arange(rows.size), rows)
