"""A hull girder's reliability when each inspection renews the steel it finds past its limit."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import partial

import numpy as np

from wastage.arrays import Floats
from wastage.corrosion.conflict import conflict_notices
from wastage.corrosion.field import CorrosionField
from wastage.corrosion.law_tables import COATING_LIFE, MARGIN
from wastage.corrosion.posterior import update
from wastage.hull.curve import hull_curve
from wastage.hull.estimator import ShiftedSampling
from wastage.hull.girder import Girder
from wastage.hull.model import HullGirder
from wastage.hull.shifts import find_shifts
from wastage.kind import Task
from wastage.progress import silent
from wastage.result import CurvePoint


class HullPolicy:
    """Every call starts from the same random numbers, so that schedules differ by more than noise."""

    def __init__(self, structure: HullGirder, task: Task, loss_percent: float, error_std_mm: float) -> None:
        self._task, self._error_std_mm = task, error_std_mm
        self._field = field = CorrosionField(structure, task.evidence, task.request)
        self._posterior = update(
            field, task.request.model_copy(update={"updating": "hmc"}), task.rng, task.progress
        )
        self.status = self._posterior.status
        self.warnings = self._posterior.warnings + conflict_notices(self._posterior, task.rng)
        self._girder = Girder(structure, field)
        self._shifts = find_shifts(self._girder, self._posterior, task.ages_years, task.rng)
        self._rng = task.rng.spawn(1)[0]
        self._minimum_mm = np.array(
            [
                limit.minimum_for(thickness_mm)
                if (limit := structure.parts[part].limit)
                else thickness_mm * (1 - loss_percent / 100)
                for part, thickness_mm in zip(field.pieces.part, field.pieces.thickness_mm, strict=True)
            ]
        )

    def curve(
        self, inspection_ages_years: Sequence[float], ages_years: list[float] | None = None
    ) -> list[CurvePoint]:
        """At the task's ages, or, more quickly and without a true `cumulative_pf`, at some of them."""
        ages = ages_years or self._task.ages_years
        history = partial(self._thickness_mm, list(inspection_ages_years))
        sampling = ShiftedSampling(
            self._girder, self._posterior, ages, deepcopy(self._rng), history, self._shifts
        )
        estimates = sampling.run(self._task.precision, silent, every_year=ages_years is None)
        return hull_curve(ages, self._girder.modes, estimates)

    def _thickness_mm(
        self, inspections: list[float], parameters: Floats, ages_years: Floats, rng: np.random.Generator
    ) -> Iterator[Floats]:
        field, draws = self._field, len(parameters)
        pending = inspections[::-1]
        for age_years in ages_years:
            while pending and pending[-1] < age_years:
                inspected_years = pending.pop()
                pieces = field.pieces.in_place(inspected_years)
                gauged_mm = field.thickness_mm(parameters, inspected_years, pieces)
                gauged_mm += self._error_std_mm * rng.standard_normal(gauged_mm.shape)
                draw, column = np.nonzero(gauged_mm < self._minimum_mm[pieces])
                renewed = pieces[column]
                fresh = field.parameters(field.draw(np.empty((draws, 0)), rng))[draw, renewed]
                # Restarting the clock is the same as a coating that lasts that much longer.
                fresh[:, COATING_LIFE] += inspected_years - field.pieces.born_years[renewed]
                for slot in (MARGIN, COATING_LIFE):
                    parameters[draw, renewed, slot] = fresh[:, slot]
            yield field.thickness_mm(parameters, age_years)
