"""What a kind of structure has to offer to `analyse`."""

import datetime as dt
import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from wastage.errors import InputError
from wastage.evidence import Dated, Evidence
from wastage.inputs import DAYS_PER_YEAR, MAX_AGE_YEARS, Day, InputModel, Name
from wastage.methods.estimate import Precision, Status
from wastage.progress import Progress
from wastage.records import Diagnostics, Notice
from wastage.request import MAX_AGES, AnalysisRequest
from wastage.result import Outcome, PfMeaning

# 2025-01-01 is age 25.002 of a ship built on 2000-01-01, yet a survey of that day is known "at 25".
SAME_AGE_YEARS = 2 / DAYS_PER_YEAR


@dataclass(frozen=True)
class Task:
    """One state of knowledge to assess."""

    evidence: Evidence
    """Checked, and free of duplicates. Without campaigns the task is the prior; renewals hold for both."""
    request: AnalysisRequest
    ages_years: list[float]
    """Rising, and at least one. Use these rather than the request's."""
    rng: np.random.Generator
    progress: Progress

    @property
    def precision(self) -> Precision:
        return Precision(self.request.target_cov, self.request.pf_floor, self.request.max_samples)


@dataclass(frozen=True)
class Assessment:
    """A kind's answer to one task."""

    outcome: Outcome
    method: str
    """The method that ran, never `auto`."""
    updating: str | None = None
    status: Status = "converged"
    """Beside that of each point of the curve: whether the updating itself can be trusted."""
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    warnings: list[Notice] = field(default_factory=list)


class BaseStructure(InputModel):
    """The fields and duties common to all kinds."""

    pf_meaning: ClassVar[PfMeaning]

    kind: str
    name: Name
    built: Day | None = None
    """Needed once evidence carries dates."""
    external_id: Name | None = None
    """The client's own key, such as an IMO number."""

    @abstractmethod
    def check(self, evidence: Evidence, request: AnalysisRequest) -> None:
        """Raise `InputError` for evidence or options that this kind cannot use. Quick: it runs on upload.

        Pointers lead into the evidence (`/campaigns/0/...`) or the request (`/method`).
        """

    @abstractmethod
    def assess(self, task: Task) -> Assessment:
        """Do the analysis. Import the numerics in here, so that merely reading a structure stays quick."""

    def default_ages_years(self, last_survey_years: float) -> list[float]:
        last = min(max(40, math.ceil(last_survey_years + 10 - SAME_AGE_YEARS)), MAX_AGES - 1)
        return [float(age) for age in range(last + 1)]

    def age_of(self, *sources: Dated) -> float | None:
        """The age given by the first of `sources` that has a date or an age: an item, then its campaign."""
        for source in sources:
            if source.age_years is not None:
                return source.age_years
            if source.date is not None:
                return self.age_on(source.date)
        return None

    def age_on(self, date: dt.date) -> float:
        if self.built is None:
            raise InputError("the structure has no 'built' date: add it, or give age_years instead")
        age_years = (date - self.built).days / DAYS_PER_YEAR
        if age_years < 0:
            raise InputError(f"{date} is before the structure was built ({self.built})")
        if age_years > MAX_AGE_YEARS:
            raise InputError(f"{date} is more than {MAX_AGE_YEARS:g} years after the structure was built")
        return age_years
