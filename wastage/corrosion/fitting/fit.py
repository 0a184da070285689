"""Fit a loss law to a fleet's readings of age and loss (Garbatov and Guedes Soares, section 2)."""

from typing import Any

from wastage.core.progress import Progress, silent
from wastage.core.records import Notice
from wastage.corrosion.fitting.records import Fit
from wastage.corrosion.fitting.request import FitRequest, LossReading


def fit(request: FitRequest, progress: Progress | None = None) -> Fit:
    """Trend, scatter and fluctuation. Raises `InputError` if the readings cannot carry a fit."""
    from wastage.corrosion.fitting.steps import fit_law

    fitted = fit_law(request, progress or silent)
    of_table = [Notice(code="table_not_all_used", message=text) for text in request.left_out or ()]
    return fitted.model_copy(update={"warnings": [*fitted.warnings, *of_table]})


def read_loss_table(content: bytes, filename: str | None = None) -> list[LossReading]:
    """The readings in a CSV or spreadsheet file that has a column of ages and one of losses."""
    return list(fit_request_from_table(content, filename)["readings"])


def fit_request_from_table(content: bytes, filename: str | None = None) -> dict[str, Any]:
    """The fields of a `FitRequest` that such a file gives: its `readings`, and what was `left_out`."""
    from wastage.corrosion.fitting.table import ages_and_losses

    pairs, left_out = ages_and_losses(content, filename)
    readings = [LossReading(age_years=age, loss_mm=loss) for age, loss in pairs]
    return {"readings": readings} | ({"left_out": left_out} if left_out else {})
