"""The structure of a command: read from its file or made from a report, and brought up to a later report."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.flags import ReaderFlags, text_option

if TYPE_CHECKING:
    from service.cli.case import Case, Survey
    from wastage.core.errors import InputError, Problem
    from wastage.core.records import Notice
    from wastage.core.structure import BaseStructure
    from wastage.next_survey import VersionProposal

# Of each kind of change, in the message that asks for the user's consent.
LISTED_CHANGES = 20

OptionalStructure = Annotated[
    str | None, typer.Argument(metavar="STRUCTURE", help="A JSON or YAML file.", show_default=False)
]


@dataclass(frozen=True)
class ReportFlags:
    """For making a structure from a gauging report, or a new version of one."""

    from_report: Annotated[
        list[str] | None,
        text_option("FILE", "Make the structure from this gauging report. Repeat it for several files."),
    ] = None
    section: Annotated[
        Path | None, text_option("FILE", "With --from-report: a hull girder's section. Makes a ship.")
    ] = None
    as_ship: Annotated[
        bool, typer.Option("--as-ship", help="With --from-report: make a ship, though it has no section.")
    ] = False
    built: Annotated[str | None, text_option("YYYY-MM-DD", "With --from-report: the build date.")] = None
    name: Annotated[str | None, text_option("TEXT", "With --from-report: the structure's name.")] = None
    add_new_steel: Annotated[
        bool, typer.Option("--add-new-steel", help="Add the steel that is new in a survey to the structure.")
    ] = False
    matches: Annotated[
        str | None, text_option("ANSWER", "To the names proposed as other spellings: accept, reject or JSON.")
    ] = None
    allowance_percent: Annotated[
        float | None, text_option("PERCENT", "The loss allowed where a report states none for new steel.")
    ] = None
    save_structure: Annotated[
        Path | None, text_option("FILE", "Save the structure that was made or extended, as JSON.")
    ] = None


def case_of(
    structure: str | None,
    surveys: list[str] | None,
    renewals: list[str] | None,
    making: ReportFlags,
    reader: ReaderFlags,
) -> "Case":
    """With --from-report, `structure` is the first of the later surveys."""
    from service.cli import files
    from service.cli.case import Case, load_renewals, load_surveys
    from wastage.core.errors import InputError

    reports: list[Survey] = []
    notices: list[Notice] = []
    if making.from_report:
        reports, names = (
            load_surveys(making.from_report, reader),
            [*filter(None, [structure]), *(surveys or [])],
        )
        made, notices = _from_reports(reports, making)
        source, later = reports[0].source, load_surveys(names, reader) if names else []
    else:
        _refuse_idle_options(making)
        if structure is None:
            raise InputError("name a structure's file, or a gauging report with --from-report")
        made, source, later = files.load_structure(Path(structure)), structure, load_surveys(surveys, reader)
    made, of_versions = _taking_all(made, later, making)
    return Case(
        made, source, [*reports, *later], load_renewals(renewals), notices + of_versions, making.section
    )


def save_structure(case: "Case", making: ReportFlags) -> None:
    from service.cli.files import write_text
    from wastage.core.errors import InputError

    if (path := making.save_structure) is None:
        return
    text = case.structure.model_dump_json(indent=2, exclude_none=True) + "\n"
    if path.exists() and path.read_bytes() != text.encode():
        raise InputError(f"{path} exists and differs, so it may hold your edits; choose another name")
    write_text(path, text, "the structure")


def _refuse_idle_options(making: ReportFlags) -> None:
    from wastage.core.errors import InputError

    extending = ["add_new_steel", "matches"]
    if making.add_new_steel or making.matches:
        extending += ["allowance_percent", "save_structure"]
    for name, value in vars(making).items():
        if value is not None and value is not False and name not in extending:
            raise InputError(f"--{name.replace('_', '-')} goes with --from-report")


def _from_reports(reports: "list[Survey]", making: ReportFlags) -> "tuple[BaseStructure, list[Notice]]":
    from service.cli import files
    from wastage.core.errors import InputError
    from wastage.from_report import report_assumptions, structure_from_report

    section = None
    if making.section:
        with files.about(making.section):
            section = files.decode_document(making.section, making.section.read_bytes()) or {}
    built = making.built and files.day_of(making.built, "--built")
    if not (built or (isinstance(section, dict) and section.get("built"))):
        raise InputError("--from-report needs --built, the date on which the structure was built")
    tables = [survey.file for survey in reports if survey.file is not None]
    if len(tables) < len(reports):
        raise InputError("--from-report takes a spreadsheet or a table, not JSON")
    source, percent = reports[0].source, making.allowance_percent
    name = making.name or Path(source).stem
    if not (making.section or making.as_ship):
        with files.about(source):
            plating = structure_from_report(tables, name, built, allowance_percent=percent)
            return plating, report_assumptions(tables, allowance_percent=percent)
    from wastage.ship_report import ship_from_report

    try:
        return ship_from_report(tables, name, built, section, allowance_percent=percent)
    except InputError as error:
        raise _placed_in_section(error, making.section) or files.placed(source, error) from None


def _placed_in_section(error: "InputError", path: Path | None) -> "InputError | None":
    from dataclasses import replace

    from service.cli.files import placed
    from wastage.core.errors import InputError

    if not (path and all((each.pointer or "").split("/")[1:2] == ["section"] for each in error.problems)):
        return None
    own = (replace(each, pointer=(each.pointer or "").removeprefix("/section")) for each in error.problems)
    return placed(path, InputError(own))


def _taking_all(
    structure: "BaseStructure", surveys: "list[Survey]", making: ReportFlags
) -> "tuple[BaseStructure, list[Notice]]":
    """The version that takes each survey in turn, as far as the user has agreed to it."""
    from service.cli.files import about
    from wastage.core.errors import InputError
    from wastage.kinds.plating.model import Plating
    from wastage.kinds.ship.model import ShipStructure

    agreed, notices = making.add_new_steel or making.matches, []
    if agreed and not (isinstance(structure, ShipStructure | Plating) and surveys):
        raise InputError("--add-new-steel and --matches need a ship or plating, and a later survey")
    for survey in surveys:
        if not isinstance(structure, ShipStructure | Plating) or (survey.unmatched == "skip" and not agreed):
            continue
        from wastage.next_survey import next_version, propose_version

        with about(survey.source):
            proposal = propose_version(structure, survey.campaign, making.allowance_percent)
            if not agreed:
                _ask_for_consent(structure, survey, proposal)
                continue
            answers = _answers(making.matches, proposal, is_only=len(surveys) == 1)
            options = (answers, making.add_new_steel, making.allowance_percent)
            before, structure = structure, next_version(structure, survey.campaign, *options)  # type: ignore[type-var]
        notices += _version_notices(survey, proposal, answers, len(structure.parts) - len(before.parts))
    return structure, notices


def _answers(given: str | None, proposal: "VersionProposal", is_only: bool) -> dict[str, str | None]:
    from service.cli.files import inline_or_file
    from wastage.core.errors import InputError
    from wastage.core.inputs import parse

    if given is None and proposal.matches:
        raise InputError(_match_lines(proposal))
    if given in (None, "accept", "reject"):
        return proposal.accepted() if given == "accept" else proposal.rejected()
    answers = parse(dict[str, str | None], inline_or_file(given or ""))
    # One file of answers may serve several surveys.
    reported = {each.reported for each in proposal.matches} | {each.location for each in proposal.new_steel}
    return {name: known for name, known in answers.items() if is_only or name in reported}


def _ask_for_consent(structure: "BaseStructure", survey: "Survey", proposal: "VersionProposal") -> None:
    """The faults that the survey has as it stands, and then what would mend them."""
    from wastage.core.errors import InputError, Problem
    from wastage.intake import review_campaign
    from wastage.matching import match_campaign

    if not proposal.is_needed:
        return
    try:
        review_campaign(structure, match_campaign(structure, survey.campaign)[0])
    except InputError as error:
        advice = _match_lines(proposal)
        if new := [each for each in proposal.new_steel if each.original_mm]:
            where = ", ".join(
                list(dict.fromkeys(each.space or each.location for each in new))[:LISTED_CHANGES]
            )
            advice.append(
                Problem(
                    f"{len(new):,} locations are new steel ({where}). Add them with --add-new-steel and keep "
                    "that version with --save-structure, or leave them out with --unmatched skip"
                )
            )
        if advice:
            raise InputError([*error.problems[:LISTED_CHANGES], *advice]) from None


def _match_lines(proposal: "VersionProposal") -> "list[Problem]":
    from wastage.core.errors import Problem

    if not proposal.matches:
        return []
    lines = [
        Problem(
            f"is '{each.reported}' the same as "
            + " or ".join(map(repr, [each.known, *each.alternatives]))
            + "?",
            sheet=each.sheet,
            row=each.row,
        )
        for each in proposal.matches[:LISTED_CHANGES]
    ]
    advice = (
        f"{len(proposal.matches):,} names may be other spellings; `wastage read --structure` lists them all. "
        'Answer with --matches accept, --matches reject, or JSON such as {"name in the report": "known name"}'
    )
    return [*lines, Problem(advice)]


def _version_notices(
    survey: "Survey", proposal: "VersionProposal", answers: dict[str, str | None], added: int
) -> "list[Notice]":
    from wastage.core.records import Notice

    matched = sum(known is not None for known in answers.values())
    if not (added or matched):
        return []
    message = f"{added:,} components were added to the structure, and {matched:,} other spellings accepted."
    notices = [Notice(code="structure_extended", message=message), *(proposal.warnings if added else [])]
    return [Notice(code=each.code, message=f"{survey.name}: {each.message}") for each in notices]
