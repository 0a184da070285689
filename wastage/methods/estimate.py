"""A probability with its error and status: what every method returns."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from scipy import special

from wastage.arrays import Floats

Status = Literal["converged", "precision_not_met", "no_failure_found", "stalled"]

# Takes standard normal points, one a row, and gives one value a row.
NormalFunction = Callable[[Floats], Floats]

_BEST_TO_WORST: tuple[Status, ...] = ("converged", "no_failure_found", "precision_not_met", "stalled")


@dataclass(frozen=True)
class Precision:
    """When an estimate is good enough, and when to give up."""

    target_cov: float = 0.05
    pf_floor: float = 1e-12
    max_samples: int | None = None
    """None leaves the cap to the method."""


@dataclass(frozen=True)
class Estimate:
    pf: float
    cov: float | None
    """None where it is undefined, as when no failure was found."""
    interval: tuple[float, float]
    """95%. With no failure found, its upper end is the bound."""
    status: Status
    evaluations: int = 0
    levels: int | None = None
    acceptance: float | None = None


def from_standard_error(
    pf: float, error: float, precision: Precision, degrees_of_freedom: float = math.inf, evaluations: int = 0
) -> Estimate:
    """A positive mean with its standard error. The interval is symmetric in ln pf: such means are skewed."""
    cov = error / pf
    spread = math.exp(min(float(special.stdtrit(degrees_of_freedom, 0.975)) * cov, 700.0))
    pf = min(pf, 1.0)
    interval = (pf / spread, min(pf * spread, 1.0))
    precise = cov <= precision.target_cov or interval[1] <= precision.pf_floor
    return Estimate(pf, cov, interval, "converged" if precise else "precision_not_met", evaluations)


def worst_status(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=_BEST_TO_WORST.index, default="converged")
