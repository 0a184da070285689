"""Assess a limit state at each age, by the method asked for."""

from wastage.errors import AnalysisError
from wastage.kind import Assessment, Task
from wastage.limit_state.model import LimitState
from wastage.limit_state.space import NormalSpace
from wastage.methods.bus import bus, bus_failure
from wastage.methods.evaluation import UndefinedValueError
from wastage.methods.monte_carlo import monte_carlo
from wastage.methods.subset import subset_simulation
from wastage.progress import stage
from wastage.records import Diagnostics
from wastage.result import CurvePoint, Outcome


def assess(structure: LimitState, task: Task) -> Assessment:
    space = NormalSpace(structure, task.evidence)
    crude = task.request.method == "monte_carlo" and not space.informed
    count, estimates, age = len(task.ages_years), [], None
    try:
        posterior = bus(space.log_likelihood, len(space.informed), task.rng) if space.informed else None
        for index, age in enumerate(task.ages_years):
            progress = stage(task.progress, index / count, (index + 1) / count)
            run = (space.limit_state(age), space.dimension, task.rng, task.precision, progress)
            method = monte_carlo if crude else subset_simulation
            estimates.append(bus_failure(posterior, *run) if posterior else method(*run))
    except UndefinedValueError as error:
        raise AnalysisError(space.describe_undefined(error.point, age)) from None
    curve = [CurvePoint.of(item, age_years=age) for item, age in zip(estimates, task.ages_years, strict=True)]
    return Assessment(
        Outcome(curve=curve, log_evidence=posterior.log_evidence if posterior else None),
        "monte_carlo" if crude else "subset_simulation",
        "bus" if posterior else None,
        diagnostics=Diagnostics(evaluations=sum(item.evaluations for item in estimates)),
    )
