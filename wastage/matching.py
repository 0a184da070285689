"""`match_campaign`: give the readings of a survey the locations that a structure knows."""

from collections import Counter
from typing import Literal

from wastage.core.errors import InputError, Problem
from wastage.core.evidence import Campaign, Evidence, Reading
from wastage.core.notices import summary
from wastage.core.records import Notice
from wastage.core.structure import BaseStructure
from wastage.core.timeline import problem_at
from wastage.kinds.registry import KINDS
from wastage.steel.former_names import with_known_locations
from wastage.steel.parts import StructureOfParts

# A whole report that a section does not hold has some dozens of members; more would bury the count.
_LISTED_GROUPS = 40
_ADVICE = "Set unmatched to skip to leave them out; `wastage read --structure` proposes gauged_as lines."


def match_campaign(
    structure: BaseStructure, campaign: Campaign, unmatched: Literal["refuse", "skip"] = "refuse"
) -> tuple[Campaign, list[Notice]]:
    """The campaign with its readings on the structure's parts, and warnings about the links.

    Under `refuse`, a reading that fits no part is an `InputError`, here or when the campaign is checked.
    """
    if not isinstance(structure, StructureOfParts):
        return campaign, []
    campaign, of_names = with_known_locations(structure, campaign)
    if not _unknown(structure, campaign.readings):
        return campaign, of_names
    readings, causes, notices = KINDS[structure.kind].link(structure, campaign.readings)
    notices = [*of_names, *notices]
    unknown = _unknown(structure, readings)
    if unknown and unmatched == "skip":
        left_out = [readings[index] for index in unknown]
        if len(left_out) == len(readings) and not campaign.findings:
            cause = f" In the first, {causes[0]}." if causes else ""
            raise InputError(f"none of the {len(readings):,} readings fits a part of the structure.{cause}")
        lead = f"{len(left_out):,} of the {len(readings):,} readings fit no part, and were left out"
        notices = [*notices, _by_sheet_and_member(lead, left_out)]
        readings = [reading for index, reading in enumerate(readings) if index not in unknown]
    elif causes:
        lead = f"{len(causes):,} of the {len(readings):,} readings fit no part of the section"
        overview = _by_sheet_and_member(lead, [readings[index] for index in causes]).message
        problems = [
            problem_at(
                readings[index], f"'{readings[index].location}': {cause}", "readings", index, "location"
            )
            for index, cause in causes.items()
        ]
        raise InputError([Problem(f"{overview} {_ADVICE}"), *problems])
    return campaign.model_copy(update={"readings": readings}), notices


def match_evidence(structure: BaseStructure, evidence: Evidence) -> tuple[Evidence, list[Notice]]:
    """Every campaign, under `refuse`."""
    campaigns, notices = [], []
    for number, campaign in enumerate(evidence.campaigns):
        try:
            matched, more = match_campaign(structure, campaign)
        except InputError as error:
            raise InputError(
                problem.under(f"/campaigns/{number}") if problem.pointer else problem
                for problem in error.problems
            ) from None
        campaigns.append(matched)
        notices += more
    return evidence.model_copy(update={"campaigns": campaigns}), notices


def _unknown(structure: StructureOfParts, readings: list[Reading]) -> dict[int, None]:
    unknown = structure.unknown_among(each.location for each in readings)
    return {index: None for index, each in enumerate(readings) if each.location in unknown} if unknown else {}


def _by_sheet_and_member(lead: str, readings: list[Reading]) -> Notice:
    counts = Counter(
        ", ".join(dict.fromkeys(filter(None, [each.sheet, each.space, each.member or each.location])))
        for each in readings
    )
    cases = [f"{group} ({count:,})" for group, count in counts.items()]
    return summary("readings_skipped", lead, cases[:_LISTED_GROUPS], len(cases))
