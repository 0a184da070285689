"""The scope of each docking: joint draws of all the steel, followed from one docking to the next."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from wastage.core.plan_request import DockingRequest
from wastage.core.progress import Progress
from wastage.kinds.ship.items import Items
from wastage.numerics.arrays import Floats, Ints
from wastage.planning.docking.renewing import Arrival, Work
from wastage.planning.docking.sizes import cost_of, tonnes_of
from wastage.reliability.control_variates import controlled_means
from wastage.reliability.precision import standard_error
from wastage.results.docking import Range, Scope

# All that a posterior has ready: 2,048 draws, which give a probability to a point or two.
_BATCHES = 64
# Gauging for a docking is done this long before it, in time to order steel.
GAUGING_LEAD_YEARS = 0.5
# Items without a size are passed over if so few draws have any of them that no quantile would move far.
_NEGLIGIBLE_CHANCE = 0.01
_COUNT, _UNSIZED, _TONNES, _COST = range(4)


@dataclass
class DockingDraws:
    """What the draws say of one docking."""

    tonnes: Floats
    cost: Floats
    """Of each item; NaN where unknown."""
    clusters: list[int] = field(default_factory=list)
    """Of each draw."""
    amounts: list[Floats] = field(default_factory=list)
    """By batch. Shape (draws, 2, 4, spaces): of the two lists, count, unsized count, tonnes and cost."""
    gauged: list[Floats] = field(default_factory=list)
    """Shape (draws, 2, spaces): how many items would read past their limit, and their summed loss in mm."""
    due_by_cluster: defaultdict[int, Ints] = field(default_factory=lambda: defaultdict(int))  # type: ignore[arg-type]
    sums: Floats | float = 0.0
    """Shape (3, items): of being on the second list, of the thickness, and of its square."""

    def add(self, found: Arrival, in_space: sparse.csr_array, cluster: int) -> None:
        weights = np.nan_to_num([np.ones_like(self.tonnes), np.isnan(self.tonnes), self.tonnes, self.cost])
        amounts = [
            [(listed * row) @ in_space for row in weights] for listed in (found.due, found.before_next)
        ]
        self.amounts.append(np.moveaxis(np.array(amounts), 2, 0))
        self.clusters += [cluster] * len(found.due)
        self.due_by_cluster[cluster] += found.due.sum(axis=0)
        self.sums += np.sum([found.before_next, found.thickness_mm, found.thickness_mm**2], axis=1)

    def due_probabilities(self) -> tuple[Floats, Floats]:
        """With their standard errors, from the scatter between clusters."""
        counts = np.array(list(self.due_by_cluster.values()))
        sizes = np.array([self.clusters.count(cluster) for cluster in self.due_by_cluster])
        probability = counts.sum(axis=0) / sizes.sum()
        return probability, standard_error((counts - sizes[:, None] * probability) / sizes.mean())


def draw_dockings(
    items: Items,
    works: list[Work],
    area_m2: Floats,
    request: DockingRequest,
    rng: np.random.Generator,
    progress: Progress,
) -> list[DockingDraws]:
    in_space = sparse.csr_array((np.ones(items.count), (np.arange(items.count), items.space)))
    weights = [tonnes_of(area_m2, items.original_mm(work.age_years)) for work in works]
    dockings_drawn = [DockingDraws(tonnes, cost_of(tonnes, request.prices)) for tonnes in weights]
    for done, draws in enumerate(items.draws(_BATCHES, rng)):
        left_dock_years = 0.0
        for work, drawn in zip(works, dockings_drawn, strict=True):
            gauged_years = max(work.age_years - GAUGING_LEAD_YEARS, left_dock_years)
            read_mm = items.thickness_mm(draws.parameters, gauged_years, rng)
            read_mm += request.gauging_error_std_mm * rng.standard_normal(read_mm.shape)
            seen = (read_mm < items.limit_mm(gauged_years), items.original_mm(gauged_years) - read_mm)
            drawn.gauged.append(np.stack([(each * items.has_limit) @ in_space for each in seen], axis=1))
            drawn.add(work.carry_out(items, draws.x, draws.parameters, rng), in_space, draws.cluster)
            left_dock_years = work.age_years
        progress((done + 1) / _BATCHES)
    return dockings_drawn


def scope_of(amounts: Floats, clusters: Ints, any_sized: bool, request: DockingRequest) -> Scope:
    """`amounts` are those of one list in some spaces. Shape (draws, 4, spaces)."""
    total = amounts.sum(axis=2)
    all_sized = any_sized and np.mean(total[:, _UNSIZED] > 0) <= _NEGLIGIBLE_CHANCE
    tonnes = _range(total[:, _TONNES], clusters) if any_sized else None
    cost = None
    if all_sized and request.prices:
        opened = np.sum(amounts[:, _COUNT] > 0, axis=1)
        cost = _range(total[:, _COST] + request.prices.per_space * opened, clusters)
    return Scope(
        count=_range(total[:, _COUNT], clusters),
        tonnes=tonnes if all_sized else None,
        cost=cost,
        sized_tonnes=None if all_sized else tonnes,
    )


def due_total(amounts: Floats, in_tonnes: bool) -> Floats:
    """By draw, from `DockingDraws.amounts` stacked."""
    return np.asarray(amounts[:, 0, _TONNES if in_tonnes else _COUNT].sum(axis=1))


def _range(values: Floats, clusters: Ints) -> Range:
    # Values that were drawn, so that a count is a whole number.
    p05, median, p95 = np.quantile(values, (0.05, 0.5, 0.95), method="inverted_cdf").round(3).tolist()
    means = controlled_means(values[:, None], values[:, None][:, :0], clusters)
    return Range(
        p05=p05, median=median, p95=p95, mean=round(means.mean[0], 3), mean_error=round(means.error[0], 3)
    )
