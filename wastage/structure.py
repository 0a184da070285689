"""The kinds of structure."""

from functools import cache
from typing import Annotated

from pydantic import Field, TypeAdapter

from wastage.concrete.model import ConcreteSlab
from wastage.hull.model import HullGirder
from wastage.inputs import parse
from wastage.limit_state.model import LimitState
from wastage.plating.model import Plating

Structure = Annotated[HullGirder | Plating | ConcreteSlab | LimitState, Field(discriminator="kind")]


def parse_structure(data: object) -> Structure:
    """A structure from decoded JSON or YAML; raises `InputError`."""
    return parse(_adapter(), data)


@cache
def _adapter() -> TypeAdapter[Structure]:
    return TypeAdapter(Structure)
