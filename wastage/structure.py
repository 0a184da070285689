"""The kinds of structure."""

from functools import cache
from typing import Annotated

from pydantic import Field, TypeAdapter

from wastage.hull.model import HullGirder
from wastage.inputs import parse

Structure = Annotated[HullGirder, Field(discriminator="kind")]


def parse_structure(data: object) -> Structure:
    """A structure from decoded JSON or YAML; raises `InputError`."""
    return parse(_adapter(), data)


@cache
def _adapter() -> TypeAdapter[Structure]:
    return TypeAdapter(Structure)
