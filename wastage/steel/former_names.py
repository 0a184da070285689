"""Match readings to a structure that knows them by another name than the reader now gives."""

from collections import defaultdict

from wastage.core.evidence import HOLE_MM, Campaign, Reading
from wastage.core.notices import MAX_CASES, summary
from wastage.core.records import Notice
from wastage.steel.parts import StructureOfParts, location_key


def with_known_locations(structure: StructureOfParts, campaign: Campaign) -> tuple[Campaign, list[Notice]]:
    """Give each reading the name that the structure has for it, where there is one.

    A structure made by release 0.1.0 has the former names. One made from several tanks has `Fore peak / 1`
    for what a report of that tank alone calls `1`.
    """
    known, readings = structure.part_index, campaign.readings
    if not any(each.former_location or each.space or each.holed for each in readings):
        return campaign, []
    renamed = [(each.location, each.former_location) for each in readings if each.former_location]
    # A numbered name such as `Web [2]` may be other steel under the two rules, so the whole report decides.
    present, former = (sum(location_key(pair[side]) in known for pair in renamed) for side in (0, 1))
    names = [_known_name(structure, reading, prefers_former=former > present) for reading in readings]
    notices = _merge_notices(readings, names) + _space_notices(structure, readings, names)
    if strays := _stray_holes(structure, readings, names):
        notices.append(_place_holes(structure, readings, names, strays))
    if all(name == reading.location for name, reading in zip(names, readings, strict=True)):
        return campaign, notices
    matched = [
        reading.model_copy(update={"location": name, "former_location": None})
        for name, reading in zip(names, readings, strict=True)
        if name
    ]
    return campaign.model_copy(update={"readings": matched}), notices


def with_space(reading: Reading) -> str:
    return f"{reading.space} / {reading.location}"


def space_key(space: str) -> str:
    """`No.1 T.S.T` and `NO 1 TST` are one space."""
    return "".join(filter(str.isalnum, space.casefold()))


def _known_name(structure: StructureOfParts, reading: Reading, prefers_former: bool) -> str:
    if not (reading.space or reading.former_location):
        return reading.location
    names = [with_space(reading)] * bool(reading.space) + [reading.location]
    if reading.former_location and prefers_former:
        names.insert(0, reading.former_location)
    for name in names:
        index = structure.part_index.get(location_key(name))
        # Point 1 of the aft peak is not point 1 of a structure that was made from the fore peak.
        if index is not None and (
            name != reading.former_location or not _in_other_space(structure, index, reading)
        ):
            return name
    return reading.location


def _in_other_space(structure: StructureOfParts, index: int, reading: Reading) -> bool:
    own = structure.parts[index].space
    return bool(own and reading.space and own != reading.space and space_key(own) != space_key(reading.space))


def _stray_holes(structure: StructureOfParts, readings: list[Reading], names: list[str]) -> list[int]:
    """Release 0.1.0 made no component of a cell that said `Holed`. These, if nothing else is unknown."""
    if not any(reading.holed for reading in readings):
        return []
    unknown = [index for index, name in enumerate(names) if location_key(name) not in structure.part_index]
    are_holes = all(readings[index].holed and readings[index].thickness_mm == HOLE_MM for index in unknown)
    return unknown if are_holes and len(unknown) < len(readings) else []


def _place_holes(
    structure: StructureOfParts, readings: list[Reading], names: list[str], strays: list[int]
) -> Notice:
    """Count each against the nearest reading of its row, which errs on the safe side. Changes `names`."""
    rows: defaultdict[tuple[str | None, int | None], list[int]] = defaultdict(list)
    for index, reading in enumerate(readings):
        if reading.row and location_key(names[index]) in structure.part_index:
            rows[reading.sheet, reading.row].append(index)
    cases = []
    for index in strays:
        hole = readings[index]
        beside = [
            (abs((readings[n].column or 0) - (hole.column or 0)), names[n])
            for n in rows[hole.sheet, hole.row]
        ]
        names[index] = min(beside, default=(0, ""))[1]
        cases.append(
            f"'{hole.location}' " + (f"counts against '{names[index]}'" if names[index] else "is left out")
        )
    lead = "Steel is holed where the structure has no component; add one"
    return summary("holes_unmatched", lead, cases[:MAX_CASES], len(cases))


def _merge_notices(readings: list[Reading], names: list[str]) -> list[Notice]:
    places: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for name, reading in zip(names, readings, strict=True):
        if name == reading.former_location:
            places[name][reading.location] = None
    merged = [(name, list(own)) for name, own in places.items() if len(own) > 1]
    cases = [f"'{name}' stands for '{own[0]}' and '{own[1]}'" for name, own in merged[:MAX_CASES]]
    lead = (
        "The structure has one location for different steel; make it anew from the reports to keep that apart"
    )
    return [summary("locations_merged", lead, cases, len(merged))] if merged else []


def _space_notices(structure: StructureOfParts, readings: list[Reading], names: list[str]) -> list[Notice]:
    found = {}
    for name, reading in zip(names, readings, strict=True):
        index = structure.part_index.get(location_key(name)) if reading.space else None
        if index is not None and _in_other_space(structure, index, reading):
            found[name] = (
                f"'{name}' lies in '{structure.parts[index].space}', and is reported in '{reading.space}'"
            )
    lead = "Check that these readings are of the same steel"
    return [summary("space_differs", lead, list(found.values())[:MAX_CASES], len(found))] if found else []
