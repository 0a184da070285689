"""The stored inputs of one computation, as bytes that can cross to another process."""

import json
from dataclasses import dataclass

from wastage.core.evidence import Campaign, Evidence, Renewal
from wastage.core.inputs import parse
from wastage.kinds.registry import Structure, parse_structure


@dataclass(frozen=True)
class Documents:
    structure: bytes
    campaigns: list[tuple[bytes, list[int]]]
    """Each with the places of its excluded readings."""
    renewals: list[bytes]

    @property
    def size_bytes(self) -> int:
        return sum(map(len, [self.structure, *(document for document, _ in self.campaigns), *self.renewals]))

    def parse_structure(self) -> Structure:
        return parse_structure(json.loads(self.structure))

    def parse_evidence(self) -> Evidence:
        return Evidence(
            campaigns=[_campaign(document, set(excluded)) for document, excluded in self.campaigns],
            renewals=[parse(Renewal, json.loads(document)) for document in self.renewals],
        )


def _campaign(document: bytes, excluded: set[int]) -> Campaign:
    data = json.loads(document)
    if excluded:
        data["readings"] = [item for index, item in enumerate(data["readings"]) if index not in excluded]
    return parse(Campaign, data)
