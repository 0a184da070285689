"""Plan a docking: its dates, the sizes that a report lacks, and the yard's prices."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from fastapi import Response

from models.inputs import fetch_order
from service.api.plumbing.reports import renewal_list_response
from service.operations import dockings, jobs, structures
from service.pages.forms import number_in
from service.pages.visit import SignedIn, Visit, page_router, problems_of
from wastage.core.errors import InputError
from wastage.kinds.plating.model import Plating
from wastage.kinds.ship.catalogue import Catalogue
from wastage.kinds.ship.model import ShipStructure

DATE_FIELDS = ("first_date", "second_date")
PRICE_FIELDS = ("per_tonne", "least_per_item", "per_space")
# The largest come first. The others take the area that is given for all.
LISTED_MEMBERS = 300

router = page_router()


@dataclass(frozen=True)
class Unsized:
    """The items of one member in one space that no section gives a size."""

    space: str
    member: str
    locations: list[str]
    is_whole: bool
    """The section has no item of that member in that space."""

    @property
    def field(self) -> str:
        return "area-" + hashlib.sha256(f"{self.space}\n{self.member}".encode()).hexdigest()[:16]

    @property
    def selectors(self) -> list[dict[str, str]]:
        if self.is_whole:
            return [{"space": self.space, "member": self.member}]
        return [{"location": location} for location in self.locations]


@router.get("/structures/{structure_id}/docking")
def show_docking_form(visit: SignedIn, structure_id: str) -> Response:
    return _page(visit, structure_id)


@router.post("/structures/{structure_id}/docking")
def plan_docking(visit: SignedIn, structure_id: str) -> Response:
    try:
        with visit.backend.session() as session:
            row = structures.changeable_structure(session, visit.caller, structure_id)
            request = _request(visit, _unsized(structures.load_inputs(session, row)[1]))
            job = jobs.queue_plan(session, visit.caller, structure_id, request)
    except InputError as error:
        return _page(visit, structure_id, 422, problems_of(error))
    return visit.redirect(f"/plans/{job.id}")


@router.get("/plans/{job_id}/renewal-list.xlsx")
def download_renewal_list(visit: SignedIn, job_id: str) -> Response:
    with visit.backend.session() as session:
        return renewal_list_response(session, visit.caller, job_id)


def _unsized(structure: object) -> list[Unsized]:
    if not isinstance(structure, ShipStructure | Plating):
        raise InputError("Only a ship or plating has docking plans.")
    items = Catalogue(structure)
    locations: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
    drawn = set()
    for item, part in enumerate(items.parts):
        place = (items.space_names[items.space[item]], items.members[item])
        if items.in_section[item]:
            drawn.add(place)
        else:
            locations[place].append(part.location)
    return [Unsized(*place, listed, place not in drawn) for place, listed in locations.items()]


def _request(visit: Visit, unsized: list[Unsized]) -> dict[str, Any]:
    request: dict[str, Any] = {"type": "docking", **number_in(visit, "target_beta")}
    if dates := [visit.form[name] for name in DATE_FIELDS if visit.form.get(name)]:
        request["dates"] = dates
    for_all = number_in(visit, "area_m2").get("area_m2")
    areas = ((each, number_in(visit, each.field).get(each.field, for_all)) for each in unsized)
    request["sizes"] = [
        {**selector, "area_m2": area}
        for each, area in areas
        if area is not None
        for selector in each.selectors
    ]
    if any(size["area_m2"] <= 0 for size in request["sizes"]):
        raise InputError("An area must be above 0.")
    if prices := {name: value for field in PRICE_FIELDS for name, value in number_in(visit, field).items()}:
        request["prices"] = prices | {"currency": visit.form.get("currency") or "USD"}
    return request


def _as_form(request: dict[str, Any], unsized: list[Unsized]) -> dict[str, str]:
    """An earlier plan's sizes, prices and target, so that they are typed once."""
    areas = {(each["location"], each["space"], each["member"]): each["area_m2"] for each in request["sizes"]}
    values = {"target_beta": request["target_beta"], **(request["prices"] or {})}
    for each in unsized:
        values[each.field] = areas.get(
            (each.locations[0], None, None), areas.get((None, each.space, each.member))
        )
    if len(given := {values[each.field] for each in unsized}) == 1:
        values |= {"area_m2": given.pop(), **{each.field: None for each in unsized}}
    return {name: str(value).removesuffix(".0") for name, value in values.items() if value}


def _page(visit: Visit, structure_id: str, status: int = 200, problems: list[str] | None = None) -> Response:
    with visit.backend.session() as session:
        row = structures.get_structure(session, visit.caller, structure_id)
        earlier = [fetch_order(session, job).request for job in dockings.newest_docking_plans(session, [row])]
        structure = structures.load_inputs(session, row)[1]
    unsized = _unsized(structure)
    has_section = isinstance(structure, ShipStructure) and structure.section is not None
    if not visit.form:
        if has_section and (target := (row.headline or {}).get("target_beta")) is not None:
            visit.form["target_beta"] = f"{target:g}"
        visit.form |= _as_form(earlier[0], unsized) if earlier else {}
    largest = sorted(unsized, key=lambda each: -len(each.locations))[:LISTED_MEMBERS]
    return visit.page(
        "docking.html",
        status,
        structure=row,
        has_section=has_section,
        unsized=sorted(largest, key=lambda each: (each.space, each.member)),
        problems=problems,
    )
