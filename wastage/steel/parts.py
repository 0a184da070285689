"""Steel structures seen as a list of parts, each of which corrodes and can be gauged."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from wastage.core.errors import MAX_PROBLEMS, InputError, Problem
from wastage.core.inputs import InputModel, ThicknessMm
from wastage.core.structure import BaseStructure
from wastage.numerics.caching import cached_property

MAX_PARTS = 200_000
# Limits are quoted to a tenth of a millimetre, so two statements of one limit may differ by rounding.
LIMIT_AGREEMENT_MM = 0.051


class Limit(InputModel):
    """The least thickness allowed. Give one field, or several that agree."""

    minimum_mm: ThicknessMm | None = None
    allowance_mm: ThicknessMm | None = None
    """Loss allowed from the design thickness."""
    allowance_percent: float | None = Field(None, gt=0, lt=100)
    renewal_thickness_mm: ThicknessMm | None = None
    """Like `minimum_mm`, but verdicts then follow the Common Structural Rules."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if not self._minima_mm(1.0):
            raise InputError("give minimum_mm, allowance_mm, allowance_percent or renewal_thickness_mm")
        return self

    def minimum_for(self, thickness_mm: float) -> float:
        """The limit as a thickness, for steel of this design thickness."""
        return max(self._minima_mm(thickness_mm).values())

    def fault_for(self, thickness_mm: float) -> str | None:
        """Why the limit makes no sense for this design thickness, if it does not."""
        minima = self._minima_mm(thickness_mm)
        strictest_mm = max(minima.values())
        if strictest_mm - min(minima.values()) > LIMIT_AGREEMENT_MM:
            fault = "disagree"
        elif not 0 < strictest_mm <= thickness_mm:
            fault = f"must leave a minimum above 0 and not above the thickness of {thickness_mm:g} mm"
        else:
            return None
        stated = " and ".join(
            f"{name} {getattr(self, name):g} (a minimum of {value:g} mm)" for name, value in minima.items()
        )
        return f"{stated} {fault}"

    def _minima_mm(self, thickness_mm: float) -> dict[str, float]:
        minima = {
            "minimum_mm": self.minimum_mm,
            "allowance_mm": self.allowance_mm and thickness_mm - self.allowance_mm,
            "allowance_percent": self.allowance_percent and thickness_mm * (1 - self.allowance_percent / 100),
            "renewal_thickness_mm": self.renewal_thickness_mm,
        }
        return {name: value for name, value in minima.items() if value is not None}


@dataclass(frozen=True, slots=True)
class Part:
    """One plate, web, flange or component."""

    location: str
    thickness_mm: float
    group: str
    pointer: str
    """Where the structure's document defines it, for error messages."""
    element_type: str
    frame: str | None = None
    cell: str | None = None
    position_m: tuple[float, float] | None = None
    limit: Limit | None = None
    aliases: tuple[str, ...] = ()
    space: str | None = None
    """The tank, hold or deck that it lies in."""
    member: str | None = None
    """Its kind of member."""


def location_key(location: str) -> str:
    """Locations match whatever their letter case and outer spaces."""
    return location.strip().casefold()


class StructureOfParts(BaseStructure):
    """A structure whose evidence is thickness readings and findings."""

    @abstractmethod
    def build_parts(self) -> Iterable[Part]:
        """Every part, in the order results list them."""

    @cached_property
    def parts(self) -> list[Part]:
        return list(self.build_parts())

    @cached_property
    def part_index(self) -> dict[str, int]:
        """Position in `parts`, by the `location_key` of each id and alias."""
        return {
            location_key(name): index
            for index, part in enumerate(self.parts)
            for name in (part.location, *part.aliases)
        }

    def unknown_among(self, locations: Iterable[str]) -> set[str]:
        """Those that name no part."""
        known = self.part_index
        return {location for location in set(locations) if location_key(location) not in known}

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if len(self.parts) > MAX_PARTS:
            raise InputError(f"{len(self.parts):,} parts are more than the limit of {MAX_PARTS:,}")
        problems = [problem for problem, _ in zip(self._part_problems(), range(MAX_PROBLEMS), strict=False)]
        if problems:
            raise InputError(dict.fromkeys(problems))
        return self

    def _part_problems(self) -> Iterator[Problem]:
        for index, part in enumerate(self.parts):
            if part.limit and (fault := part.limit.fault_for(part.thickness_mm)):
                yield Problem(fault, f"{part.pointer}/limit")
            for name in (part.location, *part.aliases):
                other = self.part_index[location_key(name)]
                if other != index:
                    message = f"the name '{name}' is also used at {self.parts[other].pointer}"
                    yield Problem(f"{message}; names must differ in more than letter case", part.pointer)
