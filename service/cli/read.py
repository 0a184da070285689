"""`wastage read`."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.flags import AsJson, ReaderFlags, text_option

if TYPE_CHECKING:
    from wastage.core.evidence import Campaign
    from wastage.core.structure import BaseStructure
    from wastage.kinds.hull.linking.proposals import ProposedLinks
    from wastage.next_survey import VersionProposal

LISTED = 12
CSV_FIELDS = (
    "location",
    "date",
    "age_years",
    "thickness_mm",
    "error_std_mm",
    "original_mm",
    "allowance_mm",
    "renewal_thickness_mm",
)


def read(
    survey: Annotated[str, typer.Argument(metavar="SURVEY", help="A table or a gauging report.")],
    *,
    as_json: AsJson = False,
    csv: Annotated[Path | None, text_option("FILE", "Write the readings as one flat table.", "--csv")] = None,
    structure: Annotated[
        Path | None,
        text_option("FILE", "Match the readings to it: give class verdicts, or propose what it lacks."),
    ] = None,
    reader: ReaderFlags,
) -> None:
    """Show what is understood of a survey file."""
    from service.cli import files, terminal
    from service.cli.case import Case, load_surveys
    from service.csv_export import csv_text
    from service.report import survey as describe
    from wastage.core.errors import InputError
    from wastage.core.records import Notice

    (loaded,) = load_surveys([survey], reader)
    campaign, file = loaded.campaign, loaded.file
    files.check_writable(csv, [Path(loaded.source), *filter(None, [structure])])
    warnings, review, proposed, version = loaded.warnings, None, None, None
    refusal = None
    if structure is not None:
        model = files.load_structure(structure)
        with files.about(loaded.source):
            proposed, version = _proposals(model, campaign), _next_version(model, campaign)
        try:
            case = Case(model, str(structure), [loaded], [])
            (review,), campaign = case.reviews, case.surveys[0].campaign
            warnings = case.surveys[0].warnings + review.warnings
        except InputError as error:
            if proposed is None and version is None:
                raise
            refusal = None if proposed else error
            # The structure cannot hold the readings yet; that is what the proposals are for.
            warnings.append(Notice(code="not_judged", message=f"No verdicts yet. {_first_fault(error)}"))
    if csv is not None:
        readings = [describe.with_defaults(reading, campaign) for reading in campaign.readings]
        fields = [name for name in CSV_FIELDS if any(getattr(each, name) is not None for each in readings)]
        rows = ([getattr(reading, name) for name in fields] for reading in readings)
        files.write_text(csv, csv_text(fields, rows), "the readings")
    if as_json:
        document = (file or campaign).model_dump(mode="json")
        document["warnings"] = [warning.model_dump() for warning in warnings]
        if review:
            document["readings"] = [reading.model_dump(mode="json") for reading in campaign.readings]
            document |= {"reading_count": len(campaign.readings), "review": review.model_dump(mode="json")}
        document |= {"proposed_version": version.model_dump()} if version else {}
        files.print_json(document | ({"proposed_links": proposed.model_dump()} if proposed else {}))
    else:
        terminal.say(f"{loaded.name}: {describe.campaign_sentence(campaign)}", "bold")
        if review and (verdicts := describe.verdicts_sentence(review)):
            terminal.say(verdicts)
        for table in describe.understood_tables(campaign, file, review, LISTED):
            terminal.show_table(table)
        terminal.show_warnings(warnings)
        if proposed:
            _show_proposals(proposed)
        if version:
            _show_version(version)
    if refusal:
        raise refusal


def _first_fault(error: Exception) -> str:
    """Past the line that counts them."""
    return str(error).splitlines()[:2][-1].strip()


def _proposals(structure: "BaseStructure", campaign: "Campaign") -> "ProposedLinks | None":
    from wastage.kinds.hull.linking.proposals import propose_links
    from wastage.kinds.hull.model import HullSection
    from wastage.kinds.ship.model import ShipStructure

    section = structure.hull if isinstance(structure, ShipStructure) else structure
    proposed = propose_links(section, campaign.readings) if isinstance(section, HullSection) else None
    return proposed if proposed and proposed.links else None


def _next_version(structure: "BaseStructure", campaign: "Campaign") -> "VersionProposal | None":
    from wastage.kinds.plating.model import Plating
    from wastage.kinds.ship.model import ShipStructure
    from wastage.next_survey import propose_version

    version = propose_version(structure, campaign) if isinstance(structure, ShipStructure | Plating) else None
    return version if version and version.is_needed else None


def _show_version(version: "VersionProposal") -> None:
    from service.cli import terminal
    from service.report.blocks import Table

    if version.matches:
        rows = [
            [each.reported, " or ".join([each.known, *each.alternatives]), "yes" if each.is_clear else "no"]
            for each in version.matches
        ]
        terminal.show_table(
            Table("Possibly other spellings", ["In the report", "Known as", "Clear"], rows, 3)
        )
    if counts := Counter((each.space or "", each.member or each.location) for each in version.new_steel):
        rows = [[*place, f"{count:,}"] for place, count in counts.items()]
        terminal.show_table(Table("New steel", ["Space", "Member", "Locations"], rows, 2))
    terminal.show_warnings(version.warnings)
    terminal.say()
    terminal.say("Nothing was changed. `wastage analyse` takes --matches and --add-new-steel.")


def _show_proposals(proposed: "ProposedLinks") -> None:
    from service.cli import terminal

    doubtful = sum(not link.certain for link in proposed.links)
    terminal.say()
    terminal.say(f"Proposed links for {len(proposed.links)} panels, {doubtful} of them uncertain.", "bold")
    terminal.say("None was applied. Check each against the drawing, add it to its panel, and read again.")
    for link in proposed.links:
        # Printed as it is, since a wrapped line could not be pasted.
        print(f"\n# {link.panel}", *(f"\n# UNCERTAIN: {doubt}" for doubt in link.doubts), sep="")
        print(f"gauged_as: {json.dumps(link.gauged_as)}")
    if proposed.panels_left:
        terminal.say(f"\nNothing in the report fits: {', '.join(proposed.panels_left)}.")
