"""The rows of a renewal list."""

import datetime as dt
import math
from collections import defaultdict

import numpy as np

from wastage.core.evidence import Reading
from wastage.core.records import Spread
from wastage.kinds.ship.items import Items
from wastage.planning.docking.scope import DockingDraws
from wastage.results.docking import Item
from wastage.review.history import NONE


class Listing:
    """The items at one docking."""

    def __init__(self, items: Items, drawn: DockingDraws, age_years: float) -> None:
        self._items, self._drawn = items, drawn
        self.probability, self._error = drawn.due_probabilities()
        self.before_next, self._mean_mm, square = np.asarray(drawn.sums) / len(drawn.clusters)
        self._std_mm = np.sqrt(np.maximum(square - self._mean_mm**2, 0.0))
        self._original_mm, self._limit_mm = items.original_mm(age_years), items.limit_mm(age_years)
        # Steel that was renewed since keeps its name in the report, and not its reading.
        self._named, self._gauged = items.last_visits(), items.last_visits(age_years)
        self._others = defaultdict(list)
        for part, item in zip(items.structure.parts, items.item_of_part.tolist(), strict=False):
            if part is not items.parts[item]:
                self._others[item].append(part.location)

    def row(self, item: int) -> Item:
        items, part = self._items, self._items.parts[item]
        named, _ = self._reading(self._named[item])
        gauged, date = self._reading(self._gauged[item])
        return Item(
            location=part.location,
            name=named.place_in_report if named and named.item and items.in_section[item] else part.location,
            space=items.space_names[items.space[item]],
            member=items.members[item],
            frame=part.frame or (named.frame if named else None),
            side=named.side if named else None,
            also_renews=self._others.get(item),
            original_mm=round(self._original_mm[item], 3),
            limit_mm=_known(self._limit_mm[item], 3),
            gauged_mm=round(gauged.least_mm, 3) if gauged else None,
            gauged_on=date,
            sheet=named.sheet if named else None,
            row=named.row if named else None,
            forecast_mm=Spread(mean=round(self._mean_mm[item], 3), std=round(self._std_mm[item], 3)),
            probability=round(self.probability[item], 4),
            probability_error=round(self._error[item], 4),
            probability_before_next=round(self.before_next[item], 4),
            tonnes=_known(self._drawn.tonnes[item], 4),
            cost=_known(self._drawn.cost[item], 2),
        )

    def _reading(self, visit: int) -> tuple[Reading | None, dt.date | None]:
        """The thinnest of a visit, and its date."""
        history = self._items.history
        if history is None or visit == NONE:
            return None, None
        index = history.visits.thinnest[visit]
        reading, campaign = (
            history.readings[index],
            history.evidence.campaigns[history.gaugings.campaign[index]],
        )
        return reading, reading.date or (campaign.date if reading.age_years is None else None)


def _known(value: float, digits: int) -> float | None:
    return None if math.isnan(value) else round(value, digits)
