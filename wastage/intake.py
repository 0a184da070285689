"""What can be said of a survey at once, before any analysis: faults, warnings, verdicts and rates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from wastage.core.errors import InputError, Problem
from wastage.core.evidence import Campaign, ErrorOptions, Evidence
from wastage.core.records import Notice, Record
from wastage.core.request import AnalysisRequest
from wastage.core.structure import BaseStructure
from wastage.core.timeline import date_problems, item_count, problem_at
from wastage.corrosion.learning.choice import learns
from wastage.corrosion.structure import SteelStructure
from wastage.kinds.hull.class_checks import ModulusCheck, modulus_checks, modulus_notices
from wastage.kinds.hull.model import HullGirder
from wastage.kinds.plating.model import Component
from wastage.kinds.ship.model import ShipStructure
from wastage.numerics.arrays import Bools
from wastage.numerics.garbage_collection import collector_paused
from wastage.review.duplicates import with_newest_whole
from wastage.review.forecast_basis import as_marked, forecast_basis
from wastage.review.history import History, history_of
from wastage.review.suspects import suspect_notices
from wastage.review.verdicts import (
    LocationReview,
    ReadingVerdict,
    VerdictCounts,
    judge,
    limit_of,
    location_reviews,
    reading_verdicts,
)
from wastage.steel.gaugings import assumed_error_notices
from wastage.steel.parts import location_key

MAX_LISTED = 1000


class CampaignReview(Record):
    reading_count: int
    finding_count: int
    observation_count: int
    duplicate_count: int
    """Entries that an earlier campaign already holds. They count once."""
    warnings: list[Notice]
    verdict_counts: VerdictCounts = VerdictCounts()
    verdicts: list[ReadingVerdict] = Field(default=[])
    """Of each reading that has a limit; in a long campaign, of the worst."""
    location_count: int = 0
    locations: list[LocationReview] = Field(default=[])
    """In a long campaign, the worst."""
    section_modulus: list[ModulusCheck] = Field(default=[])
    """Of a hull girder: one for each frame that was gauged."""


@collector_paused()
def review_campaign(
    structure: BaseStructure,
    campaign: Campaign,
    earlier: Evidence | None = None,
    max_listed: int | None = MAX_LISTED,
) -> CampaignReview:
    """Review a new campaign against the campaigns and renewals on record, which must fit the structure.

    Raises `InputError` with every fault. Pointers lead into the campaign; a reading that came from a file
    is placed by sheet, row and column instead.
    """
    earlier = earlier or Evidence()
    _check(structure, campaign)
    evidence, duplicate_count = with_newest_whole(structure, earlier, campaign)
    alone = Evidence(campaigns=[campaign])
    is_learnt = isinstance(structure, SteelStructure) and learns(structure, AnalysisRequest())
    review = CampaignReview(
        reading_count=len(campaign.readings),
        finding_count=len(campaign.findings),
        observation_count=len(campaign.observations),
        duplicate_count=duplicate_count,
        warnings=[
            *_duplicate_notices(duplicate_count, item_count(alone)),
            *assumed_error_notices(alone, is_learnt),
        ],
    )
    if not (isinstance(structure, SteelStructure) and campaign.readings):
        return review
    history, _ = as_marked(history_of(structure, evidence))
    concerned = history.gaugings.campaign == history.gaugings.campaign[-1]
    judgement = judge(history, np.flatnonzero(concerned))
    locations, location_count = location_reviews(history, judgement, max_listed)
    age_years = float(history.gaugings.age_years[concerned].max())
    moduli = _moduli(history, age_years)
    warnings = [*modulus_notices(moduli), *suspect_notices(history, concerned), *judgement.warnings]
    return review.model_copy(
        update={
            "warnings": warnings + review.warnings,
            "verdict_counts": judgement.counts,
            "verdicts": list(reading_verdicts(history, judgement, max_listed)),
            "location_count": location_count,
            "locations": locations,
            "section_modulus": moduli,
        }
    )


def review_evidence(structure: BaseStructure, evidence: Evidence) -> list[Notice]:
    """The warnings of `evidence_to_forecast`."""
    return evidence_to_forecast(structure, evidence, ErrorOptions())[1]


def evidence_to_forecast(
    structure: BaseStructure, evidence: Evidence, defaults: ErrorOptions
) -> tuple[Evidence, list[Notice]]:
    """Checked evidence as a forecast takes it: with the renewals that it shows, and at its thinnest spots.

    The warnings, at most one of each kind, also concern suspect readings, steel below its limit and, for a
    hull girder, the section modulus at the last survey.
    """
    if not (isinstance(structure, SteelStructure) and any(each.readings for each in evidence.campaigns)):
        return evidence, []
    history, marked = as_marked(history_of(structure, evidence))
    moduli = _moduli(history, float(history.gaugings.age_years.max()))
    suspects = suspect_notices(history, np.ones(len(history.readings), dtype=bool))
    evidence, notices = forecast_basis(history, marked, _held_at_every_spot(structure), defaults)
    return evidence, [*modulus_notices(moduli), *notices, *suspects]


def _held_at_every_spot(structure: SteelStructure) -> Bools:
    """By part. A hull's strength goes by the mean thickness, and so does a component with `average_of`."""
    components: list[Component] = getattr(structure, "components", [])
    single = {component.id for component in components if component.average_of == 1}
    return np.array([part.location in single for part in structure.parts])


def _moduli(history: History, age_years: float) -> list[ModulusCheck]:
    structure = history.structure
    if isinstance(structure, ShipStructure) and structure.hull:
        evidence = structure.on_section(history.evidence)
        if not any(campaign.readings for campaign in evidence.campaigns):
            return []
        structure = structure.hull
        history = history_of(structure, evidence)
    return modulus_checks(structure, history, age_years) if isinstance(structure, HullGirder) else []


def _check(structure: BaseStructure, campaign: Campaign) -> None:
    evidence = Evidence(campaigns=[campaign])
    problems = list(date_problems(structure, evidence))
    if isinstance(structure, SteelStructure):
        problems += _limit_problems(structure, campaign)
    unlisted = 0
    try:
        structure.check(evidence, AnalysisRequest())
    except InputError as error:
        problems += error.problems
        unlisted = error.problem_count - len(error.problems)
    if problems:
        relative = [
            replace(problem, pointer=problem.pointer and problem.pointer.removeprefix("/campaigns/0"))
            for problem in dict.fromkeys(problems)
        ]
        # Those past the cap are only counted.
        raise InputError(relative + relative[-1:] * unlisted)


def _limit_problems(structure: SteelStructure, campaign: Campaign) -> Iterator[Problem]:
    faults: dict[tuple[float, float | None, float | None], str | None] = {}
    for index, reading in enumerate(campaign.readings):
        if reading.allowance_mm is None and reading.renewal_thickness_mm is None:
            continue
        part = structure.part_index.get(location_key(reading.location))
        original_mm = reading.original_mm or (None if part is None else structure.parts[part].thickness_mm)
        if original_mm is None:
            continue
        key = (original_mm, reading.allowance_mm, reading.renewal_thickness_mm)
        if key not in faults:
            limit = limit_of(reading)
            faults[key] = limit.fault_for(original_mm) if limit else None
        if fault := faults[key]:
            field = "allowance_mm" if reading.allowance_mm else "renewal_thickness_mm"
            yield problem_at(reading, fault, "readings", index, field)


def _duplicate_notices(count: int, total: int) -> Iterator[Notice]:
    if count:
        which = "All entries" if count == total else f"{count:,} of the {total:,} entries"
        message = (
            f"{which} are duplicates, with the place, date and value of an earlier campaign; they count once"
        )
        ending = ", so this campaign changes no result." if count == total else "."
        yield Notice(code="duplicates_counted_once", message=message + ending)
