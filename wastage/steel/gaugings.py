"""Match evidence to the parts of a steel structure, and lay it out as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wastage.core.errors import MAX_PROBLEMS, InputError, Problem, pointer
from wastage.core.evidence import DEFAULT_ERROR_STD_MM, Evidence
from wastage.core.records import Notice
from wastage.core.spelling import NameFinder
from wastage.core.timeline import ages_of, problem_at
from wastage.numerics.arrays import Bools, Floats, Ints
from wastage.steel.parts import StructureOfParts, location_key

MAX_UNDATED = 10


@dataclass(frozen=True)
class Gaugings:
    """All readings, one entry each."""

    part: Ints
    campaign: Ints
    age_years: Floats
    thickness_mm: Floats
    error_std_mm: Floats
    is_error_stated: Bools


@dataclass(frozen=True)
class Findings:
    """All findings, one entry each."""

    part: Ints
    age_years: Floats
    detected: Bools
    threshold_mm: Floats
    scale_mm: Floats


@dataclass(frozen=True)
class Renewals:
    """One entry for each renewal of a part, in order of age."""

    part: Ints
    age_years: Floats
    thickness_mm: Floats


def check_steel_evidence(structure: StructureOfParts, evidence: Evidence) -> None:
    """Refuse evidence that is undated, names no part, or is meant for another kind."""
    if problems := list(_problems(structure, evidence)):
        raise InputError(problems)


def _problems(structure: StructureOfParts, evidence: Evidence) -> Iterator[Problem]:
    known = structure.part_index
    # The first place of each fault stands for the rest, so that one of them cannot crowd out the others.
    unmatched: dict[str, list[Problem]] = {}
    for number, campaign in enumerate(evidence.campaigns):
        if campaign.observations:
            message = f"a {structure.kind} takes readings and findings, not observations"
            yield Problem(message, pointer("campaigns", number, "observations"))
        campaign_dated = campaign.date is not None or campaign.age_years is not None
        undated = []
        for field in ("readings", "findings"):
            for index, item in enumerate(getattr(campaign, field)):
                if location_key(item.location) not in known:
                    place = problem_at(item, "", "campaigns", number, field, index, "location")
                    unmatched.setdefault(item.location, []).append(place)
                if not campaign_dated and item.date is None and item.age_years is None:
                    undated.append((item, field, index))
        for item, field, index in undated[:MAX_UNDATED]:
            message = "no date: give one here, or for the whole campaign"
            message += f" ({len(undated):,} entries have none)" if len(undated) > MAX_UNDATED else ""
            yield problem_at(item, message, "campaigns", number, field, index, "date")
    for number, renewal in enumerate(evidence.renewals):
        for index, location in enumerate(renewal.locations):
            if location_key(location) not in known:
                place = Problem("", pointer("renewals", number, "locations", index))
                unmatched.setdefault(location, []).append(place)
    if unmatched:
        yield from _unmatched_problems(structure, unmatched)


def _unmatched_problems(
    structure: StructureOfParts, unmatched: dict[str, list[Problem]]
) -> Iterator[Problem]:
    finder = NameFinder(name for part in structure.parts for name in (part.location, *part.aliases))
    list_all = sum(map(len, unmatched.values())) <= MAX_PROBLEMS
    for rank, (location, places) in enumerate(unmatched.items()):
        message = f"the structure has no location '{location}'"
        if not list_all and len(places) > 1:
            message += f" (used {len(places):,} times)"
        message += finder.hint(location) if rank < MAX_PROBLEMS else ""
        yield from (replace(place, message=message) for place in (places if list_all else places[:1]))


def gaugings_of(structure: StructureOfParts, evidence: Evidence) -> Gaugings:
    known = structure.part_index
    rows = [
        (
            known[location_key(reading.location)],
            number,
            age_years,
            reading.thickness_mm,
            reading.error_std_mm or campaign.error_std_mm or 0.0,
        )
        for number, campaign in enumerate(evidence.campaigns)
        for reading, age_years in zip(
            campaign.readings, ages_of(structure, campaign, campaign.readings), strict=True
        )
    ]
    part, campaign, age, thickness, error = np.array(rows, dtype=float).reshape(-1, 5).T
    assumed = np.where(error > 0, error, DEFAULT_ERROR_STD_MM)
    return Gaugings(part.astype(np.int64), campaign.astype(np.int64), age, thickness, assumed, error > 0)


def findings_of(structure: StructureOfParts, evidence: Evidence) -> Findings:
    rows = [
        (
            structure.part_index[location_key(finding.location)],
            structure.age_of(finding, campaign),
            finding.detected,
            campaign.detection.threshold_mm,
            campaign.detection.scale_mm,
        )
        for campaign in evidence.campaigns
        if campaign.detection is not None
        for finding in campaign.findings
    ]
    part, age, detected, threshold, scale = np.array(rows, dtype=float).reshape(-1, 5).T
    return Findings(part.astype(np.int64), age, detected.astype(bool), threshold, scale)


def renewals_of(structure: StructureOfParts, evidence: Evidence) -> Renewals:
    # Keyed by age and part, so that a renewal recorded twice counts once.
    thickness_mm = {}
    for renewal in evidence.renewals:
        for location in renewal.locations:
            index = structure.part_index[location_key(location)]
            key = (structure.age_of(renewal) or 0.0, index)
            thickness_mm[key] = renewal.thickness_mm or structure.parts[index].thickness_mm
    rows = [(*key, thickness_mm[key]) for key in sorted(thickness_mm)]
    age, part, thickness = np.array(rows, dtype=float).reshape(-1, 3).T
    return Renewals(part.astype(np.int64), age, thickness)


def assumed_error_notices(evidence: Evidence, is_learnt: bool = False) -> list[Notice]:
    """Say so where a reading's error had to be assumed."""
    count = sum(
        reading.error_std_mm is None
        for campaign in evidence.campaigns
        if campaign.error_std_mm is None
        for reading in campaign.readings
    )
    message = f"{count} of the readings state no error; {DEFAULT_ERROR_STD_MM} mm was assumed."
    message += " That is for the checks of this survey: the forecast learns the error." if is_learnt else ""
    return [Notice(code="error_assumed", message=message)] if count else []
