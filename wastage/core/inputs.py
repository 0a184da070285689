"""What every input model shares: strict types, clean text, and errors that name the place."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from wastage.core.errors import InputError, Problem, did_you_mean, pointer

DAYS_PER_YEAR = 365.25
MAX_AGE_YEARS = 500.0
MAX_TEXT = 2000

Parsed = TypeVar("Parsed")


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _iso_date(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("write the date as YYYY-MM-DD")
    return dt.date.fromisoformat(value)


# Frames and plates are often plain numbers, so a name may be given as one.
Name = Annotated[
    str,
    Field(min_length=1, max_length=300, pattern=r"^[^\x00-\x1f\x7f]*$"),
    BeforeValidator(_whole_number_as_text, json_schema_input_type=str | int),
]
Text = Annotated[str, Field(max_length=MAX_TEXT, pattern=r"^[^\x00]*$")]
Day = Annotated[dt.date, BeforeValidator(_iso_date)]
AgeYears = Annotated[float, Field(ge=0, le=MAX_AGE_YEARS)]
Positive = Annotated[float, Field(gt=0, le=1e100)]
NonNegative = Annotated[float, Field(ge=0, le=1e100)]
Finite = Annotated[float, Field(ge=-1e100, le=1e100)]
ThicknessMm = Annotated[float, Field(gt=0, le=1000)]
CoordinateM = Annotated[float, Field(ge=-1e5, le=1e5)]


class InputModel(BaseModel):
    """Base of all inputs. A validator raises `InputError` with pointers relative to its own model."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        fields = cls.__pydantic_fields__
        if isinstance(data, dict) and not data.keys() <= fields.keys():
            unknown = [printable(str(name)) for name in data if name not in fields][:20]
            raise InputError(
                Problem(f"unknown field '{name}'{did_you_mean(name, fields)}", pointer(name))
                for name in unknown
            )
        return data


def printable(text: str, limit: int = 300) -> str:
    """Users' text made safe to echo in a message and to store: short, with no control characters."""
    return "".join(char if char.isprintable() else "?" for char in text[:limit])


def parse(shape: type[Parsed] | TypeAdapter[Parsed], data: object) -> Parsed:
    """Validate decoded JSON, raising `InputError` with every fault found."""
    adapter = shape if isinstance(shape, TypeAdapter) else TypeAdapter(shape)
    try:
        return adapter.validate_python(data)
    except ValidationError as error:
        raise InputError(
            problem for detail in error.errors(include_url=False) for problem in problems_of(detail, data)
        ) from None


def problems_of(detail: ErrorDetails, data: object) -> Iterator[Problem]:
    """One Pydantic error as problems, whose pointers lead into `data`."""
    place = _pointer_into(data, detail["loc"], missing=detail["type"] == "missing")
    context = detail.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, InputError):
        yield from (problem.under(place) for problem in cause.problems)
    elif detail["type"] in ("union_tag_invalid", "union_tag_not_found"):
        field = context["discriminator"].strip("'")
        known = context.get("expected_tags")
        message = f"must be one of {known}" if known else "this field is required"
        yield Problem(message, place + pointer(field))
    elif detail["type"] == "string_pattern_mismatch" and "\\x00" in context["pattern"]:
        yield Problem("text must not hold control characters", place)
    else:
        message = "this field is required" if detail["type"] == "missing" else detail["msg"]
        yield Problem(printable(message.removeprefix("Value error, "), 1000), place)


def _pointer_into(data: object, location: tuple[int | str, ...], missing: bool) -> str:
    # Pydantic puts the tags of unions into the path; they are the steps that the data do not have.
    path: list[str | int] = []
    for index, step in enumerate(location):
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            data = data[step]  # type: ignore[index]
        elif not (missing and index == len(location) - 1):
            continue
        path.append(printable(step) if isinstance(step, str) else step)
    return pointer(*path)
