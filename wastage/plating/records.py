"""What only a plating result has."""

from wastage.records import Record


class RemainingLife(Record):
    """Years from `from_age_years` until the limit is passed; null where that lies beyond the horizon."""

    from_age_years: float
    p05: float | None
    median: float | None
    p95: float | None


class ComponentForecast(Record):
    location: str
    pf: list[float]
    """At each age of the curve."""
    remaining_life_years: RemainingLife


class RenewalForecast(Record):
    """The whole structure at one age."""

    age_years: float
    expected_past_limit: float
    expected_in_year: float
    """The number expected to pass the limit in the year ending at this age."""
    pf_any: float
    """The chance that at least one component has passed its limit."""
