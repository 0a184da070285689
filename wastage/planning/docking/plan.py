"""A docking plan, from the posterior to its records."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wastage.core.notices import MAX_CASES, summary
from wastage.core.plan_request import DockingRequest
from wastage.core.progress import stage
from wastage.core.records import Notice
from wastage.kinds.base import Task
from wastage.kinds.plating.model import Plating
from wastage.kinds.ship.items import Items
from wastage.kinds.ship.model import ShipStructure
from wastage.numerics.arrays import Floats
from wastage.planning.docking.dates import When
from wastage.planning.docking.gauging_order import gauging_order
from wastage.planning.docking.hull import hull_at_dockings, with_items
from wastage.planning.docking.hull_states import HullStates
from wastage.planning.docking.listing import Listing
from wastage.planning.docking.renewing import Work
from wastage.planning.docking.scope import (
    GAUGING_LEAD_YEARS,
    DockingDraws,
    draw_dockings,
    due_total,
    scope_of,
)
from wastage.planning.docking.sizes import BILLED_TONNES_PER_M3, areas_m2
from wastage.results.docking import Docking, HullAtDocking, Item, Scope, SpaceScope

# Of the progress bar, for a ship with a section.
_HULL_SHARE = 0.8
_MISSED = {"target_beta": "its target before the next docking", "class_check": "a class check"}


@dataclass(frozen=True)
class Dockings:
    dockings: list[Docking]
    rests_on: str
    warnings: list[Notice]


def plan_dockings(
    structure: ShipStructure | Plating, task: Task, request: DockingRequest, when: list[When]
) -> Dockings:
    """`when` ends with the docking after the last."""
    items = Items(structure, task.posterior, task.evidence)
    works = [Work(now.age_years, later.age_years) for now, later in pairwise(when)]
    of_hull: list[HullAtDocking] = []
    share = _HULL_SHARE if items.hull else 0.0
    if items.hull:
        states = HullStates(items.hull, items, task, [each.age_years for each in when])
        of_hull, works = hull_at_dockings(states, works, stage(task.progress, 0.0, share))
    area_m2 = areas_m2(items, request.sizes)
    dockings_drawn = draw_dockings(items, works, area_m2, request, task.rng, stage(task.progress, share, 1.0))
    dockings = []
    for number, (drawn, work) in enumerate(zip(dockings_drawn, works, strict=True)):
        listing = Listing(items, drawn, work.age_years)
        docking = _docking(items, drawn, listing, when[number], when[number + 1], request)
        hull = with_items(of_hull[number], work, listing, request.prices) if of_hull else None
        dockings.append(docking.model_copy(update={"hull": hull}))
    return Dockings(dockings, _rests_on(items, request), _notices(items, dockings, request))


def _docking(
    items: Items, drawn: DockingDraws, listing: Listing, when: When, after: When, request: DockingRequest
) -> Docking:
    amounts, clusters = np.concatenate(drawn.amounts), np.array(drawn.clusters)
    spaces_count = len(items.space_names)
    item_counts = np.bincount(items.space[items.has_limit], minlength=spaces_count)
    sized = np.bincount(items.space[items.has_limit & ~np.isnan(drawn.tonnes)], minlength=spaces_count)

    def lists(spaces: slice) -> tuple[Scope, Scope]:
        due, before_next = (
            scope_of(amounts[:, each, :, spaces], clusters, bool(sized[spaces].any()), request)
            for each in (0, 1)
        )
        return due, before_next

    by_space = {}
    for space in np.flatnonzero(item_counts).tolist():
        due, before_next = lists(slice(space, space + 1))
        by_space[space] = SpaceScope(
            space=items.space_names[space],
            item_count=item_counts[space],
            before_next=before_next,
            **dict(due),
        )
    order = sorted(
        by_space, key=lambda space: (-by_space[space].count.mean, -by_space[space].before_next.count.mean)
    )
    rank = {space: place for place, space in enumerate(order)}

    def rows(chances: Floats) -> list[Item]:
        listed = np.flatnonzero(chances >= request.least_probability).tolist()
        listed.sort(key=lambda item: (rank[int(items.space[item])], -chances[item]))
        return [listing.row(item) for item in listed]

    due, before_next = lists(slice(None))
    in_tonnes = due.tonnes is not None
    return Docking(
        date=when.date,
        age_years=when.age_years,
        next_date=after.date,
        next_age_years=after.age_years,
        spaces=[by_space[space] for space in order],
        items=rows(listing.probability),
        before_next=before_next,
        items_before_next=rows(listing.before_next),
        gauge_first=gauging_order(
            due_total(amounts, in_tonnes),
            "tonnes" if in_tonnes else "count",
            np.concatenate(drawn.gauged),
            items.space_names,
            item_counts,
        ),
        **dict(due),
    )


def _rests_on(items: Items, request: DockingRequest) -> str:
    sentences = [
        "Steel is due if it is past its limit on the day, and is then renewed at its original thickness. New "
        "steel has a new margin and coating, and corrodes as fast as the steel it replaces.",
        "Only the items of the structure are counted: steel that no report lists may be due as well.",
        f"Gauging first means every item of a space, {GAUGING_LEAD_YEARS * 12:g} months before, with an "
        f"error of {request.gauging_error_std_mm:g} mm.",
    ]
    if request.sizes or items.hull:
        sentences.append(f"Tonnes are area × new thickness at {BILLED_TONNES_PER_M3:g} t/m³.")
    if items.hull:
        sentences.append(
            "A part of the section is cropped over its span unless a size says otherwise, and a gauged plate "
            "with the rest of its strake. A later docking takes the restorations before it as done."
        )
    return " ".join(sentences)


def _notices(items: Items, dockings: list[Docking], request: DockingRequest) -> list[Notice]:
    notices = []
    unsized = dict.fromkeys(
        space.space for each in dockings for space in each.spaces if space.tonnes is None and space.count.mean
    )
    if unsized and (request.sizes or request.prices):
        lead = "Items that may be due have no size, so there are no tonnes or cost for"
        notices.append(summary("sizes_missing", lead, list(unsized)[:MAX_CASES], len(unsized)))
    if not items.has_limit.any():
        message = "No part has a limit, so nothing is ever due. Give limits, or make the ship from a report."
        notices.append(Notice(code="no_limits", message=message))
    for each in dockings:
        if each.hull and (restoration := each.hull.restoration):
            missed = " and ".join(_MISSED[name] for name in restoration.missed)
            remedy = (
                f"Renewing {len(restoration.items):,} more items restores it."
                if restoration.restores
                else "Not even a new section would restore it."
            )
            message = (
                f"With the steel renewed that is due at age {each.age_years:.1f}, the hull misses {missed}."
            )
            notices.append(Notice(code="hull_needs_more_renewals", message=f"{message} {remedy}"))
    return notices
