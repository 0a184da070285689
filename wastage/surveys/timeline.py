"""Evidence in time: whether its dates are possible, and what was known by a given age."""

import datetime as dt
from collections.abc import Callable, Iterator
from typing import Any

from wastage.errors import InputError, Problem, pointer
from wastage.evidence import Campaign, Dated, Evidence, Reading
from wastage.kind import SAME_AGE_YEARS, BaseStructure

ITEM_FIELDS = ("readings", "findings", "observations")


def problem_at(item: object, message: str, *path: str | int) -> Problem:
    """A fault placed in the file that a reading came from, or else in the evidence."""
    if isinstance(item, Reading) and item.row is not None:
        return Problem(message, sheet=item.sheet, row=item.row, column=item.column)
    return Problem(message, pointer(*path))


def date_problems(structure: BaseStructure, evidence: Evidence) -> Iterator[Problem]:
    """Dates before the build date, and surveys in the future. A renewal may be a planned one."""
    # Somewhere on Earth it is already tomorrow.
    latest = dt.datetime.now(dt.UTC).date() + dt.timedelta(days=1)

    def faults(item: Dated, not_after: dt.date, *path: str | int) -> Iterator[Problem]:
        if item.date is None:
            return
        try:
            structure.age_on(item.date)
        except InputError as error:
            yield problem_at(item, str(error), *path, "date")
        else:
            if item.date > not_after:
                yield problem_at(item, f"{item.date} is in the future", *path, "date")

    for number, campaign in enumerate(evidence.campaigns):
        yield from faults(campaign, latest, "campaigns", number)
        for field in ITEM_FIELDS:
            for index, item in enumerate(getattr(campaign, field)):
                yield from faults(item, latest, "campaigns", number, field, index)
    for number, renewal in enumerate(evidence.renewals):
        yield from faults(renewal, dt.date.max, "renewals", number)


def survey_ages_years(structure: BaseStructure, evidence: Evidence) -> list[float]:
    """The distinct ages at which anything was seen, rising."""
    ages = {
        structure.age_of(item, campaign)
        for campaign in evidence.campaigns
        for field in ITEM_FIELDS
        for item in getattr(campaign, field)
    }
    return sorted(age for age in ages if age is not None)


def known_by(structure: BaseStructure, evidence: Evidence, age_years: float) -> Evidence:
    """The evidence gathered by that age. Undated observations count as always known."""
    return keep_items(
        evidence,
        lambda item, campaign, _: (structure.age_of(item, campaign) or 0.0) <= age_years + SAME_AGE_YEARS,
    )


def keep_items(evidence: Evidence, keep: Callable[[Any, Campaign, int], bool]) -> Evidence:
    """Filter by item, campaign and campaign number. Emptied campaigns stay, so the numbers hold."""
    campaigns = [
        campaign.model_copy(
            update={
                field: [item for item in getattr(campaign, field) if keep(item, campaign, number)]
                for field in ITEM_FIELDS
            }
        )
        for number, campaign in enumerate(evidence.campaigns)
    ]
    return evidence.model_copy(update={"campaigns": campaigns})


def item_count(evidence: Evidence) -> int:
    return sum(len(getattr(campaign, field)) for campaign in evidence.campaigns for field in ITEM_FIELDS)
