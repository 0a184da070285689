"""Count evidence once, however often it was sent."""

from collections import Counter, defaultdict
from collections.abc import Hashable

from wastage.corrosion.parts import SteelStructure, location_key
from wastage.evidence import Campaign, Dated, Evidence, Finding, Reading
from wastage.kind import BaseStructure
from wastage.records import Notice
from wastage.surveys.timeline import item_count, keep_items


def without_duplicates(structure: BaseStructure, evidence: Evidence) -> tuple[Evidence, list[Notice]]:
    """Drop what an earlier campaign already holds: the same place, time and value.

    Equal readings within one campaign are separate measurements, and all stay.
    """
    if len(evidence.campaigns) < 2:
        return evidence, []
    kept: Counter[Hashable] = Counter()
    seen: defaultdict[int, Counter[Hashable]] = defaultdict(Counter)

    def is_new(item: Dated, campaign: Campaign, number: int) -> bool:
        key = (structure.age_of(item, campaign), _content(structure, item))
        seen[number][key] += 1
        if seen[number][key] <= kept[key]:
            return False
        kept[key] += 1
        return True

    unique = keep_items(evidence, is_new)
    dropped = item_count(evidence) - item_count(unique)
    message = f"{dropped} entries repeat the place, date and value of an earlier campaign and count once."
    return unique, [Notice(code="duplicates_counted_once", message=message)] if dropped else []


def _content(structure: BaseStructure, item: Dated) -> Hashable:
    if isinstance(item, Reading | Finding) and isinstance(structure, SteelStructure):
        part = structure.part_index[location_key(item.location)]
        return (
            (part, round(item.thickness_mm, 6)) if isinstance(item, Reading) else (part, str(item.detected))
        )
    return item.model_dump_json(exclude={"date", "age_years"})
