"""Lives: each component as built, and once more for each renewal. Lives that must fare alike form a unit."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from wastage.core.structure import SAME_AGE_YEARS
from wastage.corrosion.field.layout import numbered, split_by
from wastage.corrosion.field.model import CorrosionField
from wastage.corrosion.laws.tables import FIXED, SCATTER, SLOTS
from wastage.kinds.base import Task
from wastage.kinds.plating.estimation.evidence_sites import Sites
from wastage.kinds.plating.estimation.first_passage import Passage
from wastage.kinds.plating.fluctuation import PATH_HORIZON_YEARS
from wastage.kinds.plating.model import Plating
from wastage.kinds.plating.spots import NO_SPOT, spell_out, spot_parts
from wastage.numerics.arrays import Bools, Floats, Ints
from wastage.steel.parts import location_key

# How far remaining life is followed.
LIFE_HORIZON_YEARS = 100.0


@dataclass(frozen=True, eq=False)
class Cohort:
    """Lives of one form that start and end together, and so can be sampled side by side."""

    passage: Passage
    slots: Ints
    """Those that are random."""
    linked: bool
    """Whether they are sampled through joint draws, as when other steel or a bias bears on them."""
    born_years: float
    ends_years: float
    in_place: Bools
    """At each age of the curve."""
    now: Ints
    """For each age, the checkpoint that it falls on; `year_start` holds that of a year before.

    Checkpoints count from 1 here, and 0 stands for the time before the steel was fitted.
    """
    year_start: Ints
    surveyed_years: float
    """From fitting to the last survey of the structure, or to the end of the life."""
    life_from_years: float | None
    """The age from which remaining life counts. None for steel that is replaced later."""

    @property
    def dimension(self) -> int:
        return self.passage.spots * (self.slots.size + self.passage.terms) + self.passage.by_upcrossing


class Fittings:
    """Arrays with one entry a life, those of the components as built first.

    The field may hold other parts beside the components, as that of a whole ship does.
    """

    def __init__(self, structure: Plating, field: CorrosionField) -> None:
        self.structure, self.field, components = structure, field, structure.components
        pieces, spots = field.pieces, spot_parts(structure)
        spots[:, 0] = [field.structure.part_index[location_key(each.id)] for each in components]
        component_of_part = np.full(pieces.part_count, NO_SPOT)
        component_of_part[spots[:, 0]] = np.arange(len(components))
        renewed = np.arange(pieces.part_count, pieces.count)
        first = np.append(spots[:, 0], renewed[component_of_part[pieces.part[renewed]] != NO_SPOT])
        self.component: Ints = component_of_part[pieces.part[first]]
        self.group: Ints = pieces.group[first]
        self.born_years: Floats = pieces.born_years[first]
        thickness = pieces.thickness_mm[first]
        limits = (components[index].limit for index in self.component)
        self.minimum_mm: Floats = np.array(
            [it.minimum_for(mm) for it, mm in zip(limits, thickness, strict=True)]
        )
        # Rounded, so that 12.3 - 10.3 and 12 - 10 make one unit.
        self.allowance_mm: Floats = np.round(thickness - self.minimum_mm, 10)

        # By life and spot: its piece of the field, or NO_SPOT.
        self.pieces: Ints = spots[self.component]
        self.ends_years: Floats = np.full(first.size, np.inf)
        # For each component: the life that the last renewal began.
        self.last: Ints = np.arange(len(components))
        piece_of = {(pieces.part[piece], pieces.generation[piece]): piece for piece in renewed}
        for life in range(len(components), first.size):
            generation = pieces.generation[first[life]]
            self.pieces[life] = [piece_of.get((part, generation), NO_SPOT) for part in self.pieces[life]]
            self.ends_years[self.last[self.component[life]]] = self.born_years[life]
            self.last[self.component[life]] = life
        self.last_survey_years = float(field.observations.age_years.max(initial=0.0))


class ServiceLives(Fittings):
    """The lives under a stated corrosion model, sorted into units and cohorts."""

    def __init__(self, structure: Plating, task: Task, follow_life: bool = True) -> None:
        field = task.steel.field if task.steel else None
        super().__init__(
            structure, field or CorrosionField(*spell_out(structure, task.evidence), task.request)
        )
        self.ages_years, self.request = np.array(task.ages_years), task.request
        self.sites, self._follow_life = Sites(self.field), follow_life
        self._sort(self.born_years, self.ends_years)

    def _sort(self, born: Floats, ends: Floats) -> None:
        used = self.pieces != NO_SPOT
        linked = np.any(self.sites.is_linked[self.pieces] & used, axis=1)
        informed = linked | np.any(self.sites.is_observed[self.pieces] & used, axis=1)
        if self.request.updating != "auto":
            linked = informed
        forms = numbered(self._form(group) for group in range(len(self.structure.corrosion)))[self.group]
        cohort = numbered(
            zip(*(key.tolist() for key in (forms, used.sum(axis=1), linked, born, ends)), strict=True)
        )
        sites = np.where(used & informed[:, None], self.sites.of_piece[self.pieces], FIXED)
        keys = np.column_stack([cohort, self.group, self.allowance_mm, sites])
        # For each unit a life that stands for it; for each life its unit.
        _, self.example, self.unit = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.lives_in_unit: Ints = np.bincount(self.unit)
        self.informed: Bools = informed[self.example]
        self.cohorts: list[tuple[Cohort, Ints]] = []
        for units in split_by(cohort[self.example], np.arange(self.example.size)):
            life = self.example[units[0]]
            self.cohorts.append((self._cohort(life, bool(linked[life]), born[life], ends[life]), units))

    def _form(self, group: int) -> Hashable:
        table = self.field.laws.table[group]
        return (table[SLOTS], (table[:SLOTS] != FIXED).tobytes(), self.sites.laws[group].fluctuation)

    def _cohort(self, life: int, linked: bool, born: float, ends: float) -> Cohort:
        table, ages = self.field.laws.table[self.group[life]], self.ages_years
        fluctuation = self.sites.laws[self.group[life]].fluctuation
        both = np.array([ages, ages - 1])
        # New steel counts from the day it is fitted, give or take the rounding of dates; the first from 0.
        fitted = both + (SAME_AGE_YEARS if born else 0.0) >= born
        elapsed = np.where(both + SAME_AGE_YEARS >= ends, ends, both) - born
        elapsed = np.maximum(elapsed, 0.0)
        checkpoints = np.unique(elapsed[fitted]) if fitted.any() else np.zeros(1)
        now, year_start = np.where(fitted, np.searchsorted(checkpoints, elapsed) + 1, 0)

        life_from = max(self.last_survey_years, born) if ends == np.inf and self._follow_life else None
        surveyed = min(ends, self.last_survey_years) - born
        horizon = max(checkpoints[-1], surveyed, 1.0)
        if life_from is not None:
            horizon = max(
                horizon, life_from - born + (PATH_HORIZON_YEARS if fluctuation else LIFE_HORIZON_YEARS)
            )
        passage = Passage(
            self.field.laws,
            model=int(table[SLOTS]),
            spots=int(np.sum(self.pieces[life] != NO_SPOT)),
            scatters=bool(table[SCATTER] != FIXED),
            fluctuation=fluctuation,
            by_upcrossing=fluctuation is not None and self.request.method == "upcrossing",
            checkpoints_years=checkpoints,
            horizon_years=float(horizon),
        )
        in_place = fitted[0] & (ages + SAME_AGE_YEARS < ends)
        slots = np.flatnonzero(table[:SLOTS] != FIXED)
        return Cohort(passage, slots, linked, born, ends, in_place, now, year_start, surveyed, life_from)
