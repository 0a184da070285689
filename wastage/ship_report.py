"""Make a `ship` from a gauging report and, if there is one, a drawn section."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from wastage.core.errors import InputError
from wastage.core.evidence import Reading
from wastage.core.inputs import parse
from wastage.core.notices import MAX_CASES, summary
from wastage.core.records import Notice
from wastage.corrosion.laws.registry import LossLaw
from wastage.corrosion.structure import SteelStructure
from wastage.from_report import (
    DEFAULT_ALLOWANCE_PERCENT,
    DEFAULT_CORROSION,
    DEFAULT_CORROSION_NOTICE,
    GROUP,
    allowance_notices,
    components_of,
    readings_of,
)
from wastage.kinds.hull.linking.matching import Links
from wastage.kinds.hull.linking.places import label_key
from wastage.kinds.hull.model import HullGirder, HullSection, parse_section
from wastage.kinds.ship.labels import all_labels, link
from wastage.kinds.ship.model import ShipStructure, fields_of
from wastage.kinds.ship.spelling import Spellings
from wastage.numerics.garbage_collection import collector_paused
from wastage.readers.reader import SurveyFile
from wastage.review.verdicts import limit_of
from wastage.steel.former_names import space_key
from wastage.steel.parts import Limit, location_key


class MadeShip(NamedTuple):
    ship: ShipStructure
    assumptions: list[Notice]
    """Show them with the result."""


@collector_paused()
def ship_from_report(
    survey: SurveyFile | Sequence[SurveyFile],
    name: str,
    built: dt.date | str | None,
    section: Mapping[str, Any] | HullSection | None = None,
    external_id: str | None = None,
    corrosion: LossLaw | None = None,
    allowance_percent: float | None = None,
) -> MadeShip:
    """Rows that the section holds give its parts their limits; the others become components.

    `section` is a hull girder's document, whose corrosion model may be missing. Faults in it have pointers
    that start with `/section`. `corrosion` serves the steel that the section gives no law, and
    `allowance_percent` the rows that state no limit.
    """
    readings, law = readings_of(survey), corrosion or DEFAULT_CORROSION
    document: dict[str, Any] = {"kind": "ship", "name": name, "built": built, "external_id": external_id}
    document |= {"learn_corrosion": True, "corrosion": {}}
    rest, of_section = readings, []
    if section is not None:
        drawn = _drawn(section)
        document = _with_section(document, drawn, law)
        linked = link(drawn, {}, readings).readings
        of_section = [each for each in linked if location_key(each.location) in drawn.part_index]
        rest = [each for each in linked if location_key(each.location) not in drawn.part_index]
        document["section_limits"] = section_limits(drawn, of_section, allowance_percent)
    # A section's own group of that name is for its own steel.
    group = GROUP if document["corrosion"].get(GROUP, law) is law else f"{GROUP} of the report"
    if components := components_of(rest, allowance_percent, group):
        document |= {"components": components, "corrosion": document["corrosion"] | {group: law}}
    ship = parse(ShipStructure, document)
    notices = [DEFAULT_CORROSION_NOTICE] * any(each is DEFAULT_CORROSION for each in ship.corrosion.values())
    limited = {part.location for part in ship.hull.parts if part.limit} if ship.hull else set()
    unlimited = [each for each in of_section if each.location not in limited]
    notices += allowance_notices(unlimited + rest, allowance_percent)
    if ship.hull:
        notices += [*link_notices(ship.hull, len(of_section), rest), *_space_notices(ship)]
    return MadeShip(ship, notices)


def section_limits(
    section: HullSection, readings: Sequence[Reading], allowance_percent: float | None
) -> dict[str, Limit]:
    """For each part that these readings lie on: the strictest limit, unless that is the section's own."""
    fallback = parse(Limit, {"allowance_percent": allowance_percent or DEFAULT_ALLOWANCE_PERCENT})
    stated: dict[int, list[Limit]] = {}
    for reading in readings:
        limits = stated.setdefault(section.part_index[location_key(reading.location)], [])
        limits += filter(None, [limit_of(reading)])
    found = {}
    for index, limits in sorted(stated.items()):
        part = section.parts[index]
        candidates = [part.limit, *limits] if part.limit else limits
        strictest = max(candidates, key=lambda limit: limit.minimum_for(part.thickness_mm), default=fallback)
        if strictest is not part.limit:
            found[part.location] = strictest
    return found


def link_notices(section: HullSection, linked_count: int, rest: Sequence[Reading]) -> Iterator[Notice]:
    """A row that was meant for the section and missed it becomes a component, and would go unnoticed."""
    links, labels = Links(section), all_labels(section)
    places = [links.place_of(reading) for reading in rest]
    advice = "`wastage read --structure` proposes gauged_as lines"
    if not linked_count:
        message = (
            f"No row of the report lies on the section, so none of its parts counts as gauged; {advice}."
        )
        yield Notice(code="section_not_gauged", message=message)
    elif near := Counter(
        place.member or place.label for place in places if place.frame and links.could_be_linked(place)
    ):
        lead = f"These rows fit no panel and are components. If they are longitudinal steel, {advice}"
        cases = [f"{member} ({count:,})" for member, count in near.most_common(MAX_CASES)]
        yield summary("rows_beside_section", lead, cases, len(near))
    if frames := list(dict.fromkeys(place.frame for place in places if label_key(place.label) in labels)):
        lead = (
            "Rows with the section's labels lie at frames or sides that it lacks, and are components. "
            "If the section stands there too, add to its frames"
        )
        yield summary("section_gauged_elsewhere", lead, [*map(str, frames[:MAX_CASES])], len(frames))


def _drawn(section: Mapping[str, Any] | HullSection) -> HullSection:
    if isinstance(section, HullSection):
        return section
    try:
        if not isinstance(section, Mapping):
            raise InputError("a section is a hull_girder, with panels or elements")
        return parse(HullGirder, section) if "corrosion" in section else parse_section(section)
    except InputError as error:
        raise InputError(problem.under("/section") for problem in error.problems) from None


def _with_section(document: dict[str, Any], section: HullSection, law: LossLaw) -> dict[str, Any]:
    """What belongs to the whole ship moves up out of the section."""
    fields = fields_of(section)
    shared = {name: fields.pop(name, None) for name in SteelStructure.model_fields if name != "name"}
    for name in ("built", "external_id"):
        given, own = document[name], shared[name]
        if given and own and str(given) != str(own):
            raise InputError(f"the section has {own}, and the ship is given {given}", f"/section/{name}")
        document = document | {name: given or own}
    if isinstance(section, HullGirder):
        return document | {
            "section": fields,
            "corrosion": section.corrosion,
            "dependence": section.dependence,
        }
    for name in ("panels", "elements"):
        fields[name] = [_in_groups(each) for each in fields[name]]
    groups = dict.fromkeys(part.group or GROUP for part in section.parts)
    return document | {"section": fields, "corrosion": dict.fromkeys(groups, law)}


def _in_groups(drawn: Any) -> Any:
    """A panel or an element, with a corrosion group for each scantling that has none."""
    scantlings = {name: getattr(drawn, name) for name in ("plate", "web", "flange")}
    return drawn.model_copy(
        update={
            name: each.model_copy(update={"group": GROUP})
            for name, each in scantlings.items()
            if each and not each.group
        }
    )


def _space_notices(ship: ShipStructure) -> Iterator[Notice]:
    """A tank's web frames tell of its longitudinal steel only if both name the same space."""
    count = ship.section_part_count
    drawn, reported = (
        {space_key(part.space): part.space for part in parts if part.space}
        for parts in (ship.parts[:count], ship.parts[count:])
    )
    spellings = Spellings(name for key, name in drawn.items() if key not in reported)
    cases = [
        f"'{name}'" + "".join(f" (the panels' '{other}'?)" for other in spellings.of(name)[:1])
        for key, name in reported.items()
        if key not in drawn
    ]
    if cases:
        lead = (
            "No panel names these spaces, so their readings count for the hull girder only as those of the "
            "ship at large. Where a panel bounds one, give it that space"
        )
        yield summary("spaces_not_on_section", lead, cases[:MAX_CASES], len(cases))
