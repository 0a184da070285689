"""Match evidence to the parts of a steel structure, and lay it out as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wastage.arrays import Bools, Floats, Ints
from wastage.corrosion.parts import SteelStructure, location_key
from wastage.errors import InputError, Problem, did_you_mean, pointer
from wastage.evidence import DEFAULT_ERROR_STD_MM, Evidence
from wastage.records import Notice
from wastage.surveys.timeline import problem_at

# Looking for the nearest name takes a pass over all names, so only the first few get one.
MAX_SUGGESTIONS = 20


@dataclass(frozen=True)
class Gaugings:
    """All readings, one entry each."""

    part: Ints
    campaign: Ints
    age_years: Floats
    thickness_mm: Floats
    error_std_mm: Floats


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


def check_steel_evidence(structure: SteelStructure, evidence: Evidence) -> None:
    """Refuse evidence that is undated, names no part, or is meant for another kind."""
    if problems := list(_problems(structure, evidence)):
        raise InputError(problems)


def _problems(structure: SteelStructure, evidence: Evidence) -> Iterator[Problem]:
    unmatched: dict[str, str] = {}

    def no_match(location: str) -> str | None:
        if location_key(location) in structure.part_index:
            return None
        if location not in unmatched:
            names = (part.location for part in structure.parts)
            hint = did_you_mean(location, names) if len(unmatched) < MAX_SUGGESTIONS else ""
            unmatched[location] = f"the structure has no location '{location}'{hint}"
        return unmatched[location]

    for number, campaign in enumerate(evidence.campaigns):
        if campaign.observations:
            message = f"a {structure.kind} takes readings and findings, not observations"
            yield Problem(message, pointer("campaigns", number, "observations"))
        campaign_dated = campaign.date is not None or campaign.age_years is not None
        for field in ("readings", "findings"):
            for index, item in enumerate(getattr(campaign, field)):
                path = ("campaigns", number, field, index)
                if fault := no_match(item.location):
                    yield problem_at(item, fault, *path, "location")
                if not campaign_dated and item.date is None and item.age_years is None:
                    yield problem_at(item, "no date: give one here, or for the whole campaign", *path, "date")
    for number, renewal in enumerate(evidence.renewals):
        for index, location in enumerate(renewal.locations):
            if fault := no_match(location):
                yield Problem(fault, pointer("renewals", number, "locations", index))


def gaugings_of(structure: SteelStructure, evidence: Evidence) -> Gaugings:
    rows = [
        (
            structure.part_index[location_key(reading.location)],
            number,
            structure.age_of(reading, campaign),
            reading.thickness_mm,
            reading.error_std_mm or campaign.error_std_mm or DEFAULT_ERROR_STD_MM,
        )
        for number, campaign in enumerate(evidence.campaigns)
        for reading in campaign.readings
    ]
    part, campaign, age, thickness, error = np.array(rows, dtype=float).reshape(-1, 5).T
    return Gaugings(part.astype(np.int64), campaign.astype(np.int64), age, thickness, error)


def findings_of(structure: SteelStructure, evidence: Evidence) -> Findings:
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


def renewals_of(structure: SteelStructure, evidence: Evidence) -> Renewals:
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


def assumed_error_notices(evidence: Evidence) -> list[Notice]:
    """Say so where a reading's error had to be assumed."""
    count = sum(
        reading.error_std_mm is None
        for campaign in evidence.campaigns
        if campaign.error_std_mm is None
        for reading in campaign.readings
    )
    message = f"{count} of the readings state no error; {DEFAULT_ERROR_STD_MM} mm was assumed."
    return [Notice(code="error_assumed", message=message)] if count else []
