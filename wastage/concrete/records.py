"""What only a slab's result has."""

from wastage.records import Record


class SlabMap(Record):
    """The slab at one age."""

    age_years: float
    x_m: list[float]
    y_m: list[float]
    pf: list[list[float]]
    """At the cell centres: a row for each `y_m`, a column for each `x_m`."""
    cracked_share_mean: float
    cracked_share_p05: float
    cracked_share_p95: float
