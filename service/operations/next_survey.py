"""A later report with steel or spellings that the structure lacks: what the user agrees to."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field

from wastage.core.documents import decode_json
from wastage.core.errors import MAX_PROBLEMS, InputError, Problem
from wastage.core.evidence import Campaign
from wastage.core.inputs import InputModel, parse
from wastage.core.records import Notice
from wastage.kinds.plating.model import Plating
from wastage.kinds.registry import Structure
from wastage.kinds.ship.model import ShipStructure
from wastage.next_survey import VersionProposal, next_version, propose_version

EXTENSIBLE_KINDS = ("ship", "plating")
_WHOLESALE = ("accept", "reject")


class Consent(InputModel):
    """What may change in the structure, so that it takes a survey. By default nothing."""

    add_new_steel: bool = False
    """Add the steel that the structure lacks, as a new version."""
    matches: dict[str, str | None] | Literal["accept", "reject"] | None = None
    """To the proposed spellings: `accept` the clear ones, `reject` all, or JSON from each reported name to
    the known name, or to null for new steel."""
    allowance_percent: float | None = Field(None, gt=0, lt=100)
    """For new steel whose rows state no limit."""

    @classmethod
    def from_text(cls, values: Mapping[str, str]) -> Self:
        decoded: dict[str, Any] = {
            name: text for name, text in values.items() if text not in _WHOLESALE and text
        }
        for name, text in decoded.items():
            try:
                decoded[name] = decode_json(text)
            except InputError as error:
                advice = "write accept, reject or JSON; " * (name == "matches")
                raise InputError(f"{advice}{error}", f"/{name}") from None
        return parse(cls, {name: text for name, text in values.items() if text} | decoded)

    @property
    def is_given(self) -> bool:
        return self.add_new_steel or bool(self.matches)


NO_CONSENT = Consent()


def proposal_for(structure: Structure, campaign: Campaign, consent: Consent) -> VersionProposal:
    return propose_version(_extensible(structure), campaign, consent.allowance_percent)


def has_questions(proposal: VersionProposal) -> bool:
    """A name that is unknown and has no original thickness is a fault, and cannot be added."""
    return bool(proposal.matches or any(each.original_mm for each in proposal.new_steel))


def agreed_version(
    structure: Structure, campaign: Campaign, consent: Consent
) -> tuple[Structure, list[Notice]]:
    """The very same structure if nothing changes."""
    if not consent.is_given:
        return structure, []
    before, proposal = _extensible(structure), proposal_for(structure, campaign, consent)
    if isinstance(consent.matches, str):
        answers = proposal.accepted() if consent.matches == "accept" else proposal.rejected()
    else:
        answers = consent.matches or {}
    options = (answers, consent.add_new_steel, consent.allowance_percent)
    after = next_version(before, campaign, *options)  # type: ignore[type-var]
    if after.model_dump() == before.model_dump():
        return structure, []
    added, matched = len(after.parts) - len(before.parts), sum(map(bool, answers.values()))
    message = (
        f"The structure gets a new version. Components added: {added:,}. "
        f"Other spellings accepted: {matched:,}."
    )
    return after, [Notice(code="structure_extended", message=message), *(proposal.warnings if added else [])]


def with_advice(error: InputError, structure: Structure, campaign: Campaign, consent: Consent) -> InputError:
    """The refusal of a survey, with the way out if the structure could be extended to take it."""
    if consent.is_given or not isinstance(structure, ShipStructure | Plating):
        return error
    if not has_questions(proposal := proposal_for(structure, campaign, consent)):
        return error
    advice = Problem(
        f"Locations that are new steel: {len(proposal.new_steel):,}. Names that may be other spellings: "
        f"{len(proposal.matches):,}. Agree to them (add_new_steel, matches) or leave them out "
        "(unmatched=skip); the structure's version-proposals list them"
    )
    # Last among those listed, since programs read the first fault. Those past the cap are only counted.
    listed = error.problems[: MAX_PROBLEMS - 1]
    return InputError([*listed, advice, *listed[-1:] * (error.problem_count - len(listed))])


def _extensible(structure: Structure) -> ShipStructure | Plating:
    if not isinstance(structure, ShipStructure | Plating):
        raise InputError(f"only a ship or plating takes new steel from a report; this is a {structure.kind}")
    return structure
