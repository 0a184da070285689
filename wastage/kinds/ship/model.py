"""The input model of a ship: all the steel of a gauging report, by space and member."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from wastage.core.errors import InputError, Problem, pointer
from wastage.core.evidence import Evidence
from wastage.core.inputs import InputModel, Name, parse
from wastage.core.records import PfMeaning
from wastage.core.request import AnalysisRequest
from wastage.core.spelling import NameFinder
from wastage.corrosion.structure import SteelStructure
from wastage.kinds.hull.geometry.frames import IndexByFrame
from wastage.kinds.hull.linking.places import label_key
from wastage.kinds.hull.loads import ModelUncertainty
from wastage.kinds.hull.model import HullGirder, HullSection
from wastage.kinds.plating.model import Component, Plating
from wastage.kinds.ship.labels import all_labels, labels_by_location, member_in
from wastage.numerics.caching import cached_property
from wastage.steel.former_names import space_key
from wastage.steel.gaugings import check_steel_evidence
from wastage.steel.parts import MAX_PARTS, Limit, Part, location_key

# Under a learnt model, a smaller annual pf comes from the far tail of the loss's future growth. To find it to
# 5% takes several times the posterior's draws, and it lies below the usual targets for a hull girder.
_LEARNT_HULL_PF_FLOOR = 1e-5


def fields_of(model: InputModel) -> dict[str, Any]:
    """To make another model from. `dict(model)` would hold its cached properties too."""
    return {name: getattr(model, name) for name in type(model).model_fields}


class Grading(InputModel):
    """How a space's condition is graded. The defaults are indicative, and no class society's."""

    percentile: float = Field(90.0, gt=0, le=100)
    """Of loss over allowance, among the items of a space."""
    bands_percent: list[Annotated[float, Field(gt=0, le=1000)]] = Field(
        default=[33.0, 67.0, 100.0], min_length=1, max_length=9
    )
    """Grade 1 reaches to the first of these shares of the allowance, grade 2 to the second, and so on."""

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        if any(after <= before for before, after in pairwise(self.bands_percent)):
            raise InputError("the bands must rise", "/bands_percent")
        return self


class Section(HullSection):
    """A hull girder less its corrosion model and its build date, which are the ship's."""

    kind: Literal["hull_girder"] = "hull_girder"
    name: Name = "Section"
    model_uncertainty: ModelUncertainty = ModelUncertainty()


class ShipStructure(SteelStructure):
    """The parts of its section come first, then its components."""

    kind: Literal["ship"]
    section: Section | None = None
    """With it, the curve is that of the hull girder. It may stand at several frames."""
    section_limits: dict[Name, Limit] = Field(default={}, max_length=MAX_PARTS)
    """By location: the limits that a report gives to parts of the section, in place of the section's own."""
    section_aliases: dict[Name, Name] = Field(default={}, max_length=MAX_PARTS)
    """Other spellings that reports use, each with the label of `gauged_as` that it stands for."""
    components: list[Component] = Field(default=[], max_length=MAX_PARTS)
    """The steel that the section does not hold, such as web frames and bulkheads."""
    grading: Grading = Grading()

    @property
    def pf_meaning(self) -> PfMeaning:  # type: ignore[override]
        return self._leading_kind.pf_meaning

    @property
    def learnt_pf_floor(self) -> float | None:  # type: ignore[override]
        return _LEARNT_HULL_PF_FLOOR if self.section else Plating.learnt_pf_floor

    @property
    def learnt_methods(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._leading_kind.learnt_methods

    @property
    def _leading_kind(self) -> type[HullGirder | Plating]:
        """That whose curve is the ship's."""
        return HullGirder if self.section else Plating

    @cached_property
    def hull(self) -> HullGirder | None:
        """The section as a structure of its own."""
        if self.section is None:
            return None
        try:
            return parse(HullGirder, fields_of(self.section) | self._common_fields())
        except InputError as error:
            raise InputError(
                problem if (problem.pointer or "").startswith("/corrosion/") else problem.under("/section")
                for problem in error.problems
            ) from None

    @cached_property
    def plating(self) -> Plating | None:
        """All the steel that has a limit, as a structure of its own."""
        of_section = [
            Component.model_construct(
                id=part.location,
                thickness_mm=part.thickness_mm,
                group=part.group,
                limit=part.limit,
                space=part.space,
                member=part.member,
                frame=part.frame,
            )
            for part in self.parts[: self.section_part_count]
            if part.limit
        ]
        components = of_section + [
            each if each.space == part.space else each.model_copy(update={"space": part.space})
            for each, part in zip(self.components, self.parts[self.section_part_count :], strict=True)
        ]
        return self._as_plating(components) if components else None

    @property
    def section_part_count(self) -> int:
        return len(self.section.parts) if self.section else 0

    @cached_property
    def part_index(self) -> dict[str, int]:
        index = super().part_index
        return IndexByFrame(index) if self.section and self.section.frames else index

    def build_parts(self) -> Iterator[Part]:
        # Learning goes by a space's name, which is the same whatever its letter case and punctuation.
        spellings: dict[str, str] = {}
        for part in (*self._section_parts(), *self._as_plating(self.components).build_parts()):
            space = part.space and spellings.setdefault(space_key(part.space), part.space)
            yield part if space == part.space else replace(part, space=space)

    def check(self, evidence: Evidence, request: AnalysisRequest) -> None:
        if self.hull is None:
            self._as_plating(self.components).check(evidence, request)
            return
        check_steel_evidence(self, evidence)
        if request.method not in ("auto", "importance_sampling"):
            message = "a ship with a section takes the methods auto and importance_sampling"
            raise InputError(message, "/method")
        self.hull.check(Evidence(), request)
        if self.plating:
            self.plating.check(Evidence(), request)

    def on_section(self, evidence: Evidence) -> Evidence:
        """The evidence that concerns the section's parts. Emptied campaigns stay."""

        def holds(location: str) -> bool:
            return self.part_index[location_key(location)] < self.section_part_count

        campaigns = [
            campaign.model_copy(
                update={
                    field: [item for item in getattr(campaign, field) if holds(item.location)]
                    for field in ("readings", "findings")
                }
            )
            for campaign in evidence.campaigns
        ]
        renewals = [
            renewal.model_copy(update={"locations": locations})
            for renewal in evidence.renewals
            if (locations := list(filter(holds, renewal.locations)))
        ]
        return evidence.model_copy(update={"campaigns": campaigns, "renewals": renewals})

    def _common_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SteelStructure.model_fields if name != "kind"}

    def _as_plating(self, components: list[Component]) -> Plating:
        """Unchecked: the ship has checked the same parts."""
        return Plating.model_construct(kind="plating", components=components, **self._common_fields())

    def _section_parts(self) -> Iterator[Part]:
        if self.section is None:
            return
        index, labels = self.section.part_index, labels_by_location(self.section)
        limits = {index.get(location_key(location)): limit for location, limit in self.section_limits.items()}
        for number, part in enumerate(self.section.parts):
            yield replace(
                part,
                pointer=f"/section{part.pointer}",
                limit=limits.get(number, part.limit),
                member=part.member or member_in(labels.get(part.location, "")),
            )

    def _part_problems(self) -> Iterator[Problem]:
        if self.hull is None:
            if not self.components:
                yield Problem("a ship needs a section or components", "/components")
            for field in ("section_limits", "section_aliases"):
                if getattr(self, field):
                    yield Problem("the ship has no section", f"/{field}")
        elif problems := list(self._section_problems(self.hull)):
            yield from problems
            return
        yield from super()._part_problems()

    def _section_problems(self, hull: HullGirder) -> Iterator[Problem]:
        for field in ("built", "external_id"):
            if getattr(self.section, field) not in (None, getattr(self, field)):
                yield Problem(f"give {field} on the ship, and not on its section", f"/section/{field}")
        for number, component in enumerate(self.components):
            if component.average_of > 1:
                message = "a ship with a section holds one spot of each component against its limit"
                yield Problem(message, pointer("components", number, "average_of"))
        labels = all_labels(hull) if self.section_aliases else {}
        for alias, label in self.section_aliases.items():
            if label_key(label) not in labels:
                yield Problem(f"no panel is gauged as '{label}'", pointer("section_aliases", alias))
        finder = None
        for location, limit in self.section_limits.items():
            place = pointer("section_limits", location)
            if (index := hull.part_index.get(location_key(location))) is None:
                finder = finder or NameFinder(part.location for part in hull.parts)
                yield Problem(f"the section has no location '{location}'{finder.hint(location)}", place)
            elif fault := limit.fault_for(hull.parts[index].thickness_mm):
                yield Problem(fault, place)
