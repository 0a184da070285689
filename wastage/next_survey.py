"""A later report on a ship or on plating: propose the version of the structure that takes all of it.

Nothing is assumed. `propose_version` says what is new and what may only be spelt otherwise, and
`next_version` carries out what the user has agreed to. Earlier evidence fits the new version as it is.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Literal, TypeVar

from wastage.core.errors import InputError, Problem, pointer
from wastage.core.evidence import Campaign, Reading
from wastage.core.inputs import parse
from wastage.core.records import Notice, Record
from wastage.core.spelling import NameFinder
from wastage.from_report import DEFAULT_CORROSION, GROUP, allowance_notices, components_of
from wastage.kinds.hull.linking.matching import Links, differs
from wastage.kinds.hull.linking.places import label_key
from wastage.kinds.plating.model import Component, Plating
from wastage.kinds.registry import KINDS
from wastage.kinds.ship.labels import all_labels
from wastage.kinds.ship.model import ShipStructure, fields_of
from wastage.kinds.ship.spelling import Spellings, are_alike
from wastage.ship_report import link_notices, section_limits
from wastage.steel.former_names import space_key, with_known_locations, with_space
from wastage.steel.parts import Limit, Part, location_key

Extensible = TypeVar("Extensible", ShipStructure, Plating)


class NameMatch(Record):
    """A name in the report that may be another spelling of one that the structure has."""

    reported: str
    known: str
    of: Literal["component", "section_label", "space"]
    alternatives: list[str]
    """Other names that fit as well."""
    is_clear: bool
    """No other name fits it, and no other name of the report fits `known`."""
    sheet: str | None
    row: int | None


class NewSteel(Record):
    location: str
    space: str | None
    member: str | None
    original_mm: float | None
    sheet: str | None
    row: int | None


class VersionProposal(Record):
    matches: list[NameMatch]
    new_steel: list[NewSteel]
    """What has no match. A match that is turned down is new steel too."""
    newly_gauged: list[str]
    """Parts of a ship's section that have no limit yet, and would take the report's."""
    warnings: list[Notice]

    @property
    def is_needed(self) -> bool:
        """Whether the structure as it stands would refuse the report."""
        return bool(self.matches or self.new_steel)

    def accepted(self) -> dict[str, str | None]:
        """For `next_version`: every clear match. The others need an answer of their own."""
        return {match.reported: match.known for match in self.matches if match.is_clear}

    def rejected(self) -> dict[str, str | None]:
        return dict.fromkeys(match.reported for match in self.matches)


def propose_version(
    structure: ShipStructure | Plating, campaign: Campaign, allowance_percent: float | None = None
) -> VersionProposal:
    """`allowance_percent` serves new rows that state no limit."""
    report = _Report(structure, campaign)
    matches = report.matches()
    matched = {match.reported for match in matches if match.of != "space"}
    new = {
        name: rows for name, rows in report.unknown.items() if not matched & {name, report.label_of(rows[0])}
    }
    rows = [reading for readings in new.values() for reading in readings]
    warnings = allowance_notices(rows, allowance_percent)
    if report.hull:
        # A later report may well cover tanks alone.
        warnings += link_notices(report.hull, 1, rows)
    return VersionProposal(
        matches=matches,
        new_steel=[
            NewSteel(location=name, **{field: getattr(first, field) for field in _TOLD_OF_NEW_STEEL})
            for name, (first, *_) in new.items()
        ],
        newly_gauged=list(report.new_limits(allowance_percent)),
        warnings=warnings,
    )


def next_version(
    structure: Extensible,
    campaign: Campaign,
    matches: Mapping[str, str | None] | None = None,
    add_new_steel: bool = False,
    allowance_percent: float | None = None,
) -> Extensible:
    """The structure with the agreed spellings as aliases and, if agreed, the new steel as components.

    `matches` answers each proposed match: by its `reported` name, the known name, or None for new steel. It
    may add matches that were not proposed. Raises `InputError` if one has no answer.
    """
    matches = matches or {}
    report = _Report(structure, campaign)
    if open_matches := [match for match in report.matches() if match.reported not in matches]:
        raise InputError(_unanswered(match) for match in open_matches)
    structure, spaces = _with_aliases(structure, report, matches)
    if not add_new_steel:
        return structure
    report = _Report(structure, campaign)
    rows = [
        reading.model_copy(
            update={
                "location": name,
                "space": reading.space and spaces.get(space_key(reading.space), reading.space),
            }
        )
        for name, readings in report.unknown.items()
        for reading in readings
    ]
    fields = fields_of(structure)
    new: list[Component] = list(_in_groups(components_of(rows, allowance_percent), structure.components))
    fields["components"] = [*structure.components, *new]
    if new and not structure.components:
        fields["corrosion"] = {GROUP: DEFAULT_CORROSION} | structure.corrosion
    if isinstance(structure, ShipStructure):
        fields["section_limits"] = structure.section_limits | report.new_limits(allowance_percent)
    return parse(type(structure), fields)


_TOLD_OF_NEW_STEEL = [field for field in NewSteel.model_fields if field != "location"]


class _Report:
    """A campaign's readings, sorted by whether the structure knows them."""

    def __init__(self, structure: ShipStructure | Plating, campaign: Campaign) -> None:
        if not isinstance(structure, ShipStructure | Plating):
            raise InputError("only a ship or plating takes new steel from a report")
        self.structure = structure
        self.hull = structure.hull if isinstance(structure, ShipStructure) else None
        self._links = Links(self.hull) if self.hull else None
        readings = with_known_locations(structure, campaign)[0].readings
        self._gauged: defaultdict[int, list[Reading]] = defaultdict(list)
        strangers = []
        for reading in KINDS[structure.kind].link(structure, readings).readings:
            index = structure.part_index.get(location_key(reading.location))
            if index is None or self._is_namesake(index, reading):
                strangers.append((reading, index is not None))
            else:
                self._gauged[index].append(reading)
        spaces = defaultdict(set)
        for reading, _ in strangers:
            spaces[location_key(reading.location)].add(reading.space and space_key(reading.space))
        # By the name that each would have as a component.
        self.unknown: dict[str, list[Reading]] = {}
        spelt: dict[str, str] = {}
        for reading, is_taken in strangers:
            is_shared = is_taken or len(spaces[location_key(reading.location)]) > 1
            name = with_space(reading) if is_shared and reading.space else reading.location
            self.unknown.setdefault(spelt.setdefault(location_key(name), name), []).append(reading)

    def label_of(self, reading: Reading) -> str | None:
        """Of a row at one of the section's frames."""
        place = self._links.place_of(reading) if self._links else None
        return place.label if place and self._links and self._links.could_be_linked(place) else None

    def new_limits(self, allowance_percent: float | None) -> dict[str, Limit]:
        parts = self.structure.parts
        rows = [row for index, rows in self._gauged.items() if not parts[index].limit for row in rows]
        return section_limits(self.hull, rows, allowance_percent) if self.hull else {}

    def matches(self) -> list[NameMatch]:
        found = [*self._component_matches(), *self._label_matches()]
        matched = {match.reported for match in found}
        new = (rows[0] for name, rows in self.unknown.items() if not matched & {name, self.label_of(rows[0])})
        found += self._space_matches({row.space: row for row in new if row.space})
        claims = Counter((match.of, match.known) for match in found)
        return [
            match if claims[match.of, match.known] == 1 else match.model_copy(update={"is_clear": False})
            for match in found
        ]

    def _is_namesake(self, index: int, reading: Reading) -> bool:
        """Point 1 of the aft peak is not point 1 of the fore peak."""
        own, reported = self.structure.parts[index].space, reading.space
        if not (own and reported) or index < len(self.structure.parts) - len(self.structure.components):
            return False
        return space_key(own) != space_key(reported) and space_key(reported) not in space_key(
            reading.location
        )

    def _component_matches(self) -> Iterator[NameMatch]:
        """Steel that this report gauges under its own name is not in it under another."""
        parts = self.structure.parts
        free: defaultdict[str, list[Part]] = defaultdict(list)
        for index in range(len(parts) - len(self.structure.components), len(parts)):
            part = parts[index]
            for name in (part.location, *part.aliases) if index not in self._gauged else ():
                free[name].append(part)
                free[f"{part.space} / {name}"] += [part] * bool(part.space)
        spellings = Spellings(free)
        for name, (reading, *_) in self.unknown.items():
            asked = dict.fromkeys([name, with_space(reading) if reading.space else name])
            alike = (part for each in asked for other in spellings.of(each) for part in free[other])
            if known := list(dict.fromkeys(part.location for part in alike if _may_be(reading, part))):
                yield _match(name, known, "component", reading)

    def _label_matches(self) -> Iterator[NameMatch]:
        if not (self.hull and self._links):
            return
        used = {label_key(self._links.place_of(rows[0]).label) for rows in self._gauged.values()}
        spellings = Spellings(label for key, label in all_labels(self.hull).items() if key not in used)
        labels = {
            label: rows[0] for rows in reversed(self.unknown.values()) if (label := self.label_of(rows[0]))
        }
        for label, reading in reversed(labels.items()):
            if known := spellings.of(label):
                yield _match(label, known, "section_label", reading)

    def _space_matches(self, reported: dict[str, Reading]) -> Iterator[NameMatch]:
        spaces = {space_key(part.space): part.space for part in self.structure.parts if part.space}
        spellings = Spellings(spaces.values())
        for name, reading in reported.items():
            if space_key(name) not in spaces and (known := spellings.of(name)):
                yield _match(name, known, "space", reading)


def _may_be(reading: Reading, part: Part) -> bool:
    """Renewed steel may have another thickness."""
    if differs(reading.original_mm, part.thickness_mm) and not (reading.renewed or reading.renewed_on):
        return False
    return not (reading.space and part.space) or are_alike(reading.space, part.space)


def _match(
    reported: str, known: list[str], of: Literal["component", "section_label", "space"], reading: Reading
) -> NameMatch:
    return NameMatch(
        reported=reported,
        known=known[0],
        of=of,
        alternatives=known[1:],
        is_clear=len(known) == 1,
        sheet=reading.sheet,
        row=reading.row,
    )


def _unanswered(match: NameMatch) -> Problem:
    known = " or ".join(f"'{name}'" for name in (match.known, *match.alternatives))
    message = f"'{match.reported}' may be another spelling of {known}; say whether it is"
    return Problem(message, None if match.row else pointer("matches", match.reported), match.sheet, match.row)


def _with_aliases(
    structure: Extensible, report: _Report, matches: Mapping[str, str | None]
) -> tuple[Extensible, dict[str, str]]:
    """Also the structure's name for each space, by the `space_key` of its own and of the agreed spellings."""
    components: list[Component] = list(structure.components)
    first = len(structure.parts) - len(components)
    spaces: dict[str, str] = {space_key(part.space): part.space for part in structure.parts if part.space}
    labels: dict[str, str] = all_labels(report.hull) if report.hull else {}
    respelt, problems = {}, []
    rows = [readings[0] for readings in report.unknown.values()]
    reported_labels, reported_spaces = set(map(report.label_of, rows)), {row.space for row in rows}
    for reported, known in matches.items():
        if known is None:
            continue
        index: int = structure.part_index.get(location_key(known), -1) - first
        if reported in report.unknown and index >= 0:
            aliases = [*components[index].aliases, reported]
            components[index] = components[index].model_copy(update={"aliases": aliases})
        elif reported in reported_labels and label_key(known) in labels:
            respelt[reported] = labels[label_key(known)]
        elif reported in reported_spaces and space_key(known) in spaces:
            spaces[space_key(reported)] = spaces[space_key(known)]
        elif reported in report.unknown or reported in reported_labels | reported_spaces:
            names = [*(each.id for each in components), *labels.values(), *spaces.values()]
            message = (
                f"the structure has no component, label or space '{known}'{NameFinder(names).hint(known)}"
            )
            problems.append(Problem(message, pointer("matches", reported)))
        else:
            message = f"the report has no unknown name '{reported}'"
            problems.append(Problem(message, pointer("matches", reported)))
    if problems:
        raise InputError(problems)
    fields = fields_of(structure) | {"components": components}
    if isinstance(structure, ShipStructure):
        fields["section_aliases"] = structure.section_aliases | respelt
    return parse(type(structure), fields), spaces


def _in_groups(new: list[Component], old: list[Component]) -> Iterator[Component]:
    """The commonest corrosion group of its member in its space; else of its space, its member, or all."""
    groups: defaultdict[tuple[str | None, str | None], Counter[str]] = defaultdict(Counter)

    def places(each: Component) -> list[tuple[str | None, str | None]]:
        return [(each.space, each.member), (each.space, None), (None, each.member), (None, None)]

    for component in old:
        for place in set(places(component)):
            groups[place][component.group] += 1
    for component in new:
        counts = next((groups[place] for place in places(component) if place in groups), Counter([GROUP]))
        yield component.model_copy(update={"group": counts.most_common(1)[0][0]})
