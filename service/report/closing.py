"""The chapters that end every report: what was assumed, and how to repeat the run."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import TypeGuard

from pydantic import BaseModel

from service.report import wording
from service.report.blocks import Block, Chapter, Listing, Table
from wastage.core.structure import BaseStructure
from wastage.probability.distributions import Distribution
from wastage.results.analysis import Result
from wastage.results.judging import judged_kind
from wastage.results.plan import Plan
from wastage.steel.parts import Limit

Run = Result | Plan

MAX_SETTINGS_ROWS = 200
MAX_CELL_CHARACTERS = 2000


def assumptions(structure: BaseStructure, run: Run, dependence: object = None) -> Chapter:
    """`dependence`, if given, is shown in place of the structure's and the request's."""
    named = type(structure).model_fields.keys() - BaseStructure.model_fields.keys()
    fields = {name: value for name, value in structure if name in named}
    if override := dependence or run.request.dependence:
        fields["dependence"] = override
    rows = [[name, value[:MAX_CELL_CHARACTERS]] for name, value in _settings(fields, "")]
    left_out = len(rows) - MAX_SETTINGS_ROWS
    note = f"{left_out:,} more settings are in the structure's file." if left_out > 0 else ""
    table = Table(
        "The model, defaults included", ["Setting", "Value"], rows[:MAX_SETTINGS_ROWS], 2, note, True
    )
    beta = (
        "The reliability index is β = −Φ⁻¹(probability). Intervals cover the error of sampling alone, not "
        "that of the models or their inputs."
    )
    words = wording.KINDS[judged_kind(structure.kind, structure.pf_meaning)]
    return Chapter("Assumptions", [words.meaning, beta, table])


def facts_of(structure: BaseStructure, result: Result) -> list[tuple[str, str]]:
    """What a result says of its run, beyond what a plan does."""
    diagnostics, surveys, renewals = result.diagnostics, result.survey_ages_years, result.renewal_ages_years
    facts = {
        "Method": result.method + (f", updated by {result.updating}" if result.updating else ""),
        "Surveyed": surveys and wording.occasions(surveys, structure.built),
        "Renewed": renewals and wording.occasions(renewals, structure.built),
        "Evaluations": f"{diagnostics.evaluations:,}",
        "Largest R-hat": diagnostics.r_hat and f"{diagnostics.r_hat:.3f}",
        "Smallest effective sample size": diagnostics.ess and f"{diagnostics.ess:,.0f}",
        "Seconds": f"{diagnostics.seconds:.1f}",
    }
    return [(name, str(value)) for name, value in facts.items() if value]


def repetition(structure: BaseStructure, run: Run, facts: Sequence[tuple[str, str]], command: str) -> Chapter:
    canonical = json.dumps(structure.model_dump(mode="json"), sort_keys=True)
    rows = [
        ["Release", f"Wastage {run.product_version}"],
        ["Status", run.status],
        ["Seed", str(run.seed)],
        ["SHA-256 of the structure, defaults included", hashlib.sha256(canonical.encode()).hexdigest()],
        *([name, value] for name, value in facts if value),
    ]
    blocks: list[Block] = [
        "The same release, structure, surveys, renewals and request give the same numbers. The request "
        f"below can be passed to “wastage {command} --request”.",
        Table("The run", ["Item", "Value"], rows, text_columns=2),
        Listing("The request", json.dumps(run.request.model_dump(mode="json", exclude_none=True))),
    ]
    return Chapter("To repeat this run", blocks)


def _is_by_part(value: object) -> TypeGuard[Sized]:
    """A list of parts, or limits by location."""
    if isinstance(value, Mapping):
        return any(isinstance(each, Limit) for each in value.values())
    return isinstance(value, list) and any(isinstance(each, BaseModel) for each in value)


def _settings(value: object, path: str) -> Iterator[tuple[str, str]]:
    """Nested settings as rows. What is given part by part is only counted."""
    if isinstance(value, Distribution | float):
        yield path, wording.quantity(value)
    elif _is_by_part(value):
        yield path, f"{len(value):,}, as listed in the structure's file"
    elif isinstance(value, BaseModel | Mapping):
        fields = (
            value if isinstance(value, Mapping) else {n: getattr(value, n) for n in type(value).model_fields}
        )
        for name, inner in fields.items():
            yield from _settings(inner, f"{path} / {name}" if path else name)
    elif value is not None and value != []:
        yield path, str(value)
