"""The thicknesses of items, from joint draws of the corrosion field."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wastage.core.evidence import Evidence
from wastage.corrosion.updating.posterior import Posterior
from wastage.kinds.plating.model import Plating
from wastage.kinds.plating.spots import NO_SPOT
from wastage.kinds.ship.catalogue import Catalogue
from wastage.kinds.ship.model import ShipStructure
from wastage.numerics.arrays import Bools, Floats, Ints
from wastage.review.history import NONE, history_of

# An allowance of nothing would make every share infinite.
_LEAST_ALLOWANCE_MM = 0.01


@dataclass(frozen=True)
class Draws:
    """One batch of the posterior. Renewing steel changes `parameters`."""

    x: Floats
    parameters: Floats
    cluster: int


class Items(Catalogue):
    """The items under one posterior, with the readings that it rests on."""

    def __init__(self, structure: ShipStructure | Plating, posterior: Posterior, evidence: Evidence) -> None:
        super().__init__(structure)
        self.posterior, self.field = posterior, posterior.field
        steel, pieces = self.field.structure, self.field.pieces
        used = self.spots != NO_SPOT
        self._spots, self._spot_counts = self.spots[used], used.sum(axis=1)
        processes = [steel.corrosion[steel.parts[spot].group].fluctuation for spot in self._spots]
        self._fluctuation_mm = np.sqrt([process.variance_mm2 if process else 0.0 for process in processes])
        limits = (steel.parts[part].limit for part in pieces.part)
        self._limit_of_piece_mm = np.array(
            [it.minimum_for(mm) if it else np.nan for it, mm in zip(limits, pieces.thickness_mm, strict=True)]
        )
        is_gauged = any(campaign.readings for campaign in evidence.campaigns)
        self.history = history_of(structure, evidence) if is_gauged else None

    def draws(self, batches: int, rng: np.random.Generator) -> Iterator[Draws]:
        for batch in islice(self.posterior.batches(), batches):
            x = self.field.draw(batch.measured, rng)
            yield Draws(x, self.field.parameters(x), batch.cluster)

    def original_mm(self, age_years: float) -> Floats:
        """Of the steel in place at that age, like the next."""
        return self.field.pieces.thickness_mm[self._pieces(age_years)]

    def limit_mm(self, age_years: float) -> Floats:
        """NaN without a limit."""
        return self._limit_of_piece_mm[self._pieces(age_years)]

    def thickness_mm(self, parameters: Floats, age_years: float, rng: np.random.Generator) -> Floats:
        """Shape (draws, items). Of a component with `average_of`, the mean of its spots."""
        pieces = self.field.pieces.in_place(age_years)[self._spots]
        thickness_mm = self.field.thickness_mm(parameters, age_years, pieces)
        if self._fluctuation_mm.any():
            thickness_mm += self._fluctuation_mm * rng.standard_normal(thickness_mm.shape)
        if pieces.size == self.count:
            return thickness_mm
        starts = np.cumsum(self._spot_counts) - self._spot_counts
        return np.asarray(np.add.reduceat(thickness_mm, starts, axis=1) / self._spot_counts)

    def share(self, thickness_mm: Floats, age_years: float) -> Floats:
        """Loss over allowance."""
        return _share(thickness_mm, self.original_mm(age_years), self.limit_mm(age_years))

    def renew(
        self, x: Floats, parameters: Floats, renewed: Bools, age_years: float, rng: np.random.Generator
    ) -> None:
        """Fit new steel where `renewed`, of shape (draws, items), is set."""
        draw, part = np.nonzero(renewed[:, self.item_of_part])
        if draw.size:
            self.field.renew(
                x, parameters, (draw, self.field.pieces.in_place(age_years)[part]), age_years, rng
            )

    def last_visits(self, age_years: float | None = None) -> Ints:
        """Each item's last visit in `history`, or `NONE`. With an age, only to the steel then in place."""
        last = np.full(self.count, NONE)
        if self.history is None:
            return last
        visits = self.history.visits
        own = np.flatnonzero(np.isin(visits.part, self.part))
        np.maximum.at(last, self.item_of_part[visits.part[own]], own)
        if age_years is None:
            return last
        born_years = self.field.pieces.born_years[self._pieces(age_years)]
        return np.where(visits.steel.since_years[last] == born_years, last, NONE)

    def gauged_shares(self) -> tuple[Ints, Floats, Floats]:
        """For each visit in `history`: its item, its age, and loss over allowance; NaN without a limit."""
        if self.history is None:
            return np.empty(0, np.int64), np.empty(0), np.empty(0)
        visits = self.history.visits
        pieces = self.field.pieces.surveyed(visits.part, visits.age_years)
        shares = _share(visits.mean_mm, visits.steel.thickness_mm, self._limit_of_piece_mm[pieces])
        return self.item_of_part[visits.part], visits.age_years, shares

    def _pieces(self, age_years: float) -> Ints:
        return np.asarray(self.field.pieces.in_place(age_years)[self.part])


def _share(thickness_mm: Floats, original_mm: Floats, limit_mm: Floats) -> Floats:
    return np.asarray((original_mm - thickness_mm) / np.maximum(original_mm - limit_mm, _LEAST_ALLOWANCE_MM))
