"""Record the steel that was renewed, picked from a list with the most wasted first."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from fastapi import Response

from models.paging import Paging
from service.operations import renewals, structures
from service.pages.forms import name_in_report, number_in, searched
from service.pages.visit import SignedIn, Visit, page_router, problems_of
from service.report import wording
from wastage.core.errors import InputError
from wastage.core.evidence import Evidence
from wastage.core.inputs import MAX_AGE_YEARS
from wastage.corrosion.structure import SteelStructure
from wastage.kinds.ship.catalogue import Catalogue
from wastage.kinds.ship.model import ShipStructure
from wastage.review.history import history_of, steel_at
from wastage.review.verdicts import judge
from wastage.steel.parts import location_key

LISTED_ITEMS = 300
_TICKED = "item-"

router = page_router()


@dataclass(frozen=True)
class ListedSteel:
    location: str
    name: str
    space: str
    cell: str = ""
    gauged_mm: float | None = None
    """Null if the steel now in place has no reading."""
    limit_mm: float | None = None
    allowance_used: float = -math.inf

    def __str__(self) -> str:
        return f"{self.space} {self.name} {self.location} {self.cell}"


@router.get("/structures/{structure_id}/repairs")
def show_repairs(visit: SignedIn, structure_id: str) -> Response:
    return _page(visit, structure_id)


@router.post("/structures/{structure_id}/repairs")
def record_repairs(visit: SignedIn, structure_id: str) -> Response:
    try:
        with visit.backend.session() as session:
            row = structures.changeable_structure(session, visit.caller, structure_id)
            renewal = _renewal(visit, _steel(structures.load_inputs(session, row)[1]))
            renewals.add_renewal(session, visit.caller, structure_id, renewal)
    except InputError as error:
        return _page(visit, structure_id, 422, problems_of(error))
    return visit.redirect(f"/structures/{structure_id}?repaired")


@router.post("/structures/{structure_id}/repairs/withdraw")
def withdraw_repair(visit: SignedIn, structure_id: str) -> Response:
    with visit.backend.session() as session:
        renewal = renewals.get_renewal(session, visit.caller, visit.form.get("renewal", ""))
        renewals.withdraw(session, visit.caller, renewal, {"reason": visit.form.get("reason", "")})
    return visit.redirect(f"/structures/{renewal.structure_id}/repairs")


def _steel(structure: object) -> SteelStructure:
    if not isinstance(structure, SteelStructure):
        raise InputError("Only steel can be renewed.")
    return structure


def _renewal(visit: Visit, structure: SteelStructure) -> dict[str, Any]:
    ticked = [location for name, location in visit.form.items() if name.startswith(_TICKED)]
    pasted = filter(None, map(str.strip, visit.form.get("locations", "").splitlines()))
    if not (named := [*ticked, *pasted]):
        raise InputError("Tick the steel that was renewed, or paste its locations.")
    others = _cropped_with(structure)
    locations = {location_key(each): each for name in named for each in (name, *others[location_key(name)])}
    texts = {name: visit.form[name] for name in ("date", "note") if visit.form.get(name)}
    numbers = number_in(visit, "age_years") | number_in(visit, "thickness_mm")
    return {"locations": list(locations.values()), **texts, **numbers}


def _cropped_with(structure: SteelStructure) -> defaultdict[str, list[str]]:
    """By the key of a gauged plate: the other plates of its strake, as a docking plan has them."""
    others: defaultdict[str, list[str]] = defaultdict(list)
    if isinstance(structure, ShipStructure) and structure.hull:
        items = Catalogue(structure)
        for part, item in zip(structure.parts, items.item_of_part.tolist(), strict=True):
            if part is not items.parts[item]:
                others[location_key(items.parts[item].location)].append(part.location)
    return others


def _listed(structure: SteelStructure, evidence: Evidence) -> list[ListedSteel]:
    """Each item with the last reading of its present steel."""
    listed = [ListedSteel(part.location, part.location, part.space or "") for part in structure.parts]
    if any(campaign.readings for campaign in evidence.campaigns):
        history = history_of(structure, evidence)
        visits = history.visits
        last = np.flatnonzero(np.diff(visits.part, append=-1))
        now = steel_at(structure, evidence, visits.part[last], np.full(last.size, MAX_AGE_YEARS))
        is_in_place = now.since_years == visits.steel.since_years[last]
        judged = judge(history, visits.thinnest[last])
        for number, index in enumerate(visits.part[last].tolist()):
            reading, part = history.readings[judged.index[number]], listed[index]
            limit_mm = None if np.isnan(judged.limit_mm[number]) else float(judged.limit_mm[number])
            gauged = (reading.least_mm, limit_mm, float(judged.allowance_used[number]))
            place = (
                part.location,
                name_in_report(reading),
                part.space,
                wording.cell(reading.sheet, reading.row),
            )
            listed[index] = ListedSteel(*place, *gauged) if is_in_place[number] else ListedSteel(*place)
    spoken_for = {location for others in _cropped_with(structure).values() for location in others}
    shown = (each for each in listed if each.gauged_mm or each.location not in spoken_for)
    return sorted(shown, key=lambda each: -each.allowance_used)


def _page(visit: Visit, structure_id: str, status: int = 200, problems: list[str] | None = None) -> Response:
    with visit.backend.session() as session:
        row = structures.get_structure(session, visit.caller, structure_id)
        recorded = renewals.list_renewals(session, row, Paging())
        documents = [(each, renewals.stored_document(session, each)) for each in recorded.items]
        _, structure, evidence = structures.load_inputs(session, row)
    found = searched(visit, _listed(_steel(structure), evidence))
    return visit.page(
        "repairs.html",
        status,
        structure=row,
        renewals=documents,
        more_renewals=recorded.next_cursor is not None,
        items=found[:LISTED_ITEMS],
        found_count=len(found),
        search=visit.search,
        problems=problems,
    )
