"""Assess a ship: its hull girder, its steel against the limits, and its spaces, all from one posterior."""

from dataclasses import replace

from wastage.core.progress import stage
from wastage.kinds.base import Assessment, Task
from wastage.kinds.hull.assessment import assess_hull
from wastage.kinds.plating.assessment import assess_plating, forecast_components
from wastage.kinds.plating.model import Plating
from wastage.kinds.ship.condition import ship_condition
from wastage.kinds.ship.items import Items
from wastage.kinds.ship.model import ShipStructure

# Of the progress bar: where the curve ends, and where the renewal forecast does.
_CURVE_SHARE, _FORECAST_SHARE = 0.8, 0.95


def assess_ship(ship: ShipStructure, task: Task) -> Assessment:
    of_curve = replace(task, progress=stage(task.progress, 0.0, _CURVE_SHARE))
    if ship.hull:
        assessment = assess_hull(ship.hull, of_curve)
        if ship.plating is None:
            return assessment
        assessment = _with_renewal_forecast(assessment, ship.plating, task)
    else:
        assert ship.plating is not None
        assessment = assess_plating(ship.plating, of_curve)
    items = Items(ship, task.posterior, task.evidence)
    condition = ship_condition(items, ship.grading, task.ages_years[-1], task.rng)
    return replace(assessment, outcome=assessment.outcome.model_copy(update={"condition": condition}))


def _with_renewal_forecast(of_hull: Assessment, plating: Plating, task: Task) -> Assessment:
    # The request's method and precision are those of the curve, which is the hull's.
    floor = max(task.request.pf_floor, plating.learnt_pf_floor or 0.0)
    request = task.request.model_copy(update={"method": "auto", "pf_floor": floor})
    progress = stage(task.progress, _CURVE_SHARE, _FORECAST_SHARE)
    forecast = forecast_components(plating, replace(task, request=request, progress=progress))
    lists = {"components": forecast.components, "renewal_forecast": forecast.renewals}
    evaluations = of_hull.diagnostics.evaluations + forecast.evaluations
    return replace(
        of_hull,
        outcome=of_hull.outcome.model_copy(update=lists),
        diagnostics=of_hull.diagnostics.model_copy(update={"evaluations": evaluations}),
    )
