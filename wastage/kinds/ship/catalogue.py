"""Items: steel as a report lists it and a yard crops it."""

from collections.abc import Iterator

import numpy as np

from wastage.corrosion.field.layout import numbered
from wastage.kinds.hull.model import HullSection
from wastage.kinds.plating.model import Plating
from wastage.kinds.plating.spots import NO_SPOT, spot_parts
from wastage.kinds.ship.labels import label_at
from wastage.kinds.ship.model import ShipStructure
from wastage.numerics.arrays import Bools, Ints
from wastage.steel.parts import Part, location_key


class Catalogue:
    """Arrays with one entry an item: a component, or a plate, web or flange of a section.

    A report gauges a strake once, where a section has several plates. The gauged plate is then the item,
    and speaks for the others. An item of a section may have no limit; it is never due.
    """

    def __init__(self, structure: ShipStructure | Plating) -> None:
        self.structure = structure
        self.hull = structure.hull if isinstance(structure, ShipStructure) else None
        # Shape (parts, spots): the parts of the corrosion field that each is judged by, or `NO_SPOT`.
        spots = np.arange(len(structure.parts))[:, None]
        if not self.hull and (
            plating := structure.plating if isinstance(structure, ShipStructure) else structure
        ):
            spots = spot_parts(plating)
        speaker = np.empty(spots.max() + 1, np.int64)
        speaker[spots[spots != NO_SPOT]] = np.nonzero(spots != NO_SPOT)[0]
        for plate, gauged in _ungauged_plates(self.hull, structure.parts) if self.hull else ():
            speaker[plate] = gauged
        # For each item its own part; for each part of the field the item that it is renewed with.
        self.part, self.item_of_part = np.unique(speaker, return_inverse=True)
        self.spots: Ints = spots[self.part]
        self.parts = [structure.parts[index] for index in self.part]
        self.count = self.part.size
        self.has_limit: Bools = np.array([part.limit is not None for part in self.parts])
        self.in_section: Bools = self.part < (len(self.hull.parts) if self.hull else 0)
        spaces = list(map(_space_of, self.parts, self.in_section))
        self.space: Ints = numbered(spaces)
        self.space_names = list(dict.fromkeys(spaces))
        self.members = [part.member or part.element_type for part in self.parts]


def _space_of(part: Part, in_section: bool) -> str:
    if named := part.space or part.cell:
        return named
    if not in_section:
        return "No space named"
    return f"Section at frame {part.frame}" if part.frame else "Section"


def _ungauged_plates(section: HullSection, parts: list[Part]) -> Iterator[tuple[int, int]]:
    """Each plate with no limit, and the nearest that has one under the same label of `gauged_as`."""
    for strake in section.strakes:
        if not (strake.panel.gauged_as and strake.panel.gauged_as.plate):
            continue
        plates = [(section.part_index[location_key(plate.location)], plate) for plate in strake.plates]
        for index, plate in plates:
            gauged = [
                (abs(other.middle_m - plate.middle_m), number)
                for number, other in plates
                if parts[number].limit and label_at(strake, other) == label_at(strake, plate)
            ]
            if gauged and not parts[index].limit:
                yield index, min(gauged)[1]
