"""What a ship offers to `analyse` and to `plan`: what its hull girder does, or without one its plating."""

from typing import Any

from wastage.core.errors import InputError
from wastage.core.evidence import Evidence, Reading
from wastage.core.plan_request import Assumption, GaugingRequest, InspectionPlan, PlanRequest
from wastage.corrosion.structure import SteelStructure
from wastage.kinds.base import Assessment, Kind, Linked, Policy, Task
from wastage.kinds.hull.kind import HullKind
from wastage.kinds.plating.kind import PlatingKind
from wastage.kinds.ship.labels import link
from wastage.kinds.ship.model import ShipStructure
from wastage.results.plan import GaugingPlan
from wastage.steel.parts import location_key


class ShipKind(Kind[ShipStructure]):
    model = ShipStructure
    plan_types = ("intervals", "latest_dates", "gauging", "docking")
    assumptions = ("renew",)

    def assess(self, structure: ShipStructure, task: Task) -> Assessment:
        from wastage.kinds.ship.assessment import assess_ship

        return assess_ship(structure, task)

    def link(self, structure: ShipStructure, readings: list[Reading]) -> Linked:
        """A row that the section does not hold may be a component, so no cause is given for it."""
        if structure.hull is None:
            return Linked(readings, {}, [])
        known = structure.part_index
        unknown = [index for index, each in enumerate(readings) if location_key(each.location) not in known]
        linked = link(structure.hull, structure.section_aliases, [readings[index] for index in unknown])
        placed = dict(zip(unknown, linked.readings, strict=True))
        return Linked([placed.get(index, each) for index, each in enumerate(readings)], {}, linked.warnings)

    def corroding_steel(
        self, structure: ShipStructure, evidence: Evidence
    ) -> tuple[SteelStructure, Evidence]:
        if structure.hull is None and structure.plating:
            return PlatingKind().corroding_steel(structure.plating, evidence)
        return structure, evidence

    def check_plan(self, structure: ShipStructure, request: PlanRequest) -> None:
        if isinstance(request, GaugingRequest) and structure.hull is None:
            raise InputError("a gauging plan needs a section; a docking plan names spaces to gauge", "/type")
        if isinstance(request, InspectionPlan) and request.assumption == "no_find":
            message = (
                "no survey of a whole ship finds no corrosion at all; its plans rest on the assumption renew"
            )
            raise InputError(message, "/assumption")
        if isinstance(request, GaugingRequest | InspectionPlan):
            kind, part = _leading_part(structure)
            kind.check_plan(part, request)

    def policy(
        self, structure: ShipStructure, task: Task, request: InspectionPlan, assumption: Assumption
    ) -> Policy:
        kind, part = _leading_part(structure)
        return kind.policy(part, task, request, assumption)

    def gauging_plan(self, structure: ShipStructure, task: Task, request: GaugingRequest) -> GaugingPlan:
        kind, part = _leading_part(structure)
        return kind.gauging_plan(part, task, request)


def _leading_part(ship: ShipStructure) -> tuple[Kind[Any], SteelStructure | None]:
    """That whose curve is the ship's."""
    return (HullKind(), ship.hull) if ship.hull else (PlatingKind(), ship.plating)
