"""What to fit, and how."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wastage.core.errors import InputError
from wastage.core.evidence import MAX_READINGS
from wastage.core.inputs import AgeYears, InputModel, Name, Text
from wastage.core.records import omitted_if_none
from wastage.core.request import MAX_SEED


class LossReading(InputModel):
    age_years: AgeYears
    loss_mm: float = Field(ge=-100, le=1000)
    """Design thickness less gauged thickness, so it may be negative."""


class FitRequest(InputModel):
    """Readings from many plates of one kind, and how to fit them."""

    readings: list[LossReading] = Field(min_length=1, max_length=MAX_READINGS)
    name: Name | None = None
    model: Literal["exponential", "linear", "power"] = "exponential"
    long_term_loss: Literal["free", "largest_mean"] = "free"
    """Of the exponential law: fitted, or fixed at the largest yearly mean as in the paper."""
    weighting: Literal["equal", "count"] = "equal"
    """Of the years in the least squares: all alike as in the paper, or by their number of readings."""
    zero_loss: Literal["censored", "as_read"] = "censored"
    """`censored`: in a table with no negative loss, a loss of 0 stands for 0 or less, as in the law."""
    coating_life: Literal["exponential", "fixed"] = "exponential"
    """In the group returned: exponential about the fitted life as in the paper, or that life itself."""
    seed: int = Field(0, ge=0, le=MAX_SEED)
    """Of the sampling behind the intervals. The values of trend and scatter do not depend on it."""
    left_out: Annotated[list[Text], Field(max_length=20)] | None = omitted_if_none()
    """What the reader of a table did not use. The result repeats each as a warning."""

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.long_term_loss != "free" and self.model != "exponential":
            raise InputError("this applies only to the exponential model", "/long_term_loss")
        return self
