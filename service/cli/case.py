"""A structure with its evidence, gathered from the files that a command names."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli.files import (
    DOCUMENT_SUFFIXES,
    about,
    decode_document,
    inline_or_file,
    is_inline,
    placed,
    source_name,
)
from service.cli.flags import ReaderFlags
from wastage.analysis import check
from wastage.corrosion.parts import SteelStructure
from wastage.documents import decode_json
from wastage.errors import InputError, Problem
from wastage.evidence import Campaign, Dated, Evidence, Renewal
from wastage.inputs import parse
from wastage.kind import BaseStructure
from wastage.records import Notice
from wastage.result import Result

if TYPE_CHECKING:
    from wastage.surveys.reader import SurveyFile

    from wastage.surveys.options import ReadOptions


@dataclass(frozen=True)
class Survey:
    source: str
    sha256: str
    campaign: Campaign
    file: "SurveyFile | None" = None


@dataclass(frozen=True)
class Case:
    structure: BaseStructure
    structure_source: str
    surveys: list[Survey]
    renewals: list[tuple[str, Renewal]]
    """Each with its source."""
    notices: list[Notice] = field(default_factory=list)

    @property
    def evidence(self) -> Evidence:
        campaigns = [survey.campaign for survey in self.surveys]
        return Evidence(campaigns=campaigns, renewals=[renewal for _, renewal in self.renewals])

    @property
    def paths(self) -> list[Path]:
        sources = [survey.source for survey in self.surveys] + [source for source, _ in self.renewals]
        return [Path(source) for source in (self.structure_source, *sources)]

    def sources(self, reader: ReaderFlags) -> list[tuple[str, str]]:
        """For a report. Folders are left out, since reports are passed on."""
        rows = [("Structure from", Path(self.structure_source).name)]
        rows += [(f"Survey {Path(item.source).name}, SHA-256", item.sha256) for item in self.surveys]
        rows += [("Renewals from", Path(source).name) for source in dict(self.renewals)]
        options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in reader.given.items())
        return [*rows, ("Surveys read with", options)]

    @contextmanager
    def blame(self, request_source: str) -> Iterator[None]:
        """Put the name of the input at fault on an error of the inputs as a whole."""
        try:
            yield
        except InputError as error:
            # A fault in a table's row does not say which table. Checking each alone finds it.
            renewals = [renewal for _, renewal in self.renewals]
            for source, renewal in self.renewals:
                check_alone(self.structure, source, Evidence(renewals=[renewal]), "/renewals/0")
            for survey in self.surveys:
                alone = Evidence(campaigns=[survey.campaign], renewals=renewals)
                check_alone(self.structure, survey.source, alone, "/campaigns/0")
            first = (error.problems[0].pointer or "/").removeprefix("/").partition("/")[0]
            if first in ("", "campaigns", "renewals"):
                raise
            of_structure = first != "dependence" and first in type(self.structure).model_fields
            raise placed(self.structure_source if of_structure else request_source, error) from None

    def warnings(self) -> list[Notice]:
        """What an upload of these surveys to the service would have warned of."""
        found = list(self.notices)
        evidence = self.evidence
        for number, survey in enumerate(self.surveys):
            notices = list(survey.file.warnings) if survey.file else []
            if isinstance(self.structure, SteelStructure) and survey.campaign.readings:
                from wastage.surveys.review import review_campaign

                earlier = Evidence(campaigns=evidence.campaigns[:number], renewals=evidence.renewals)
                notices += review_campaign(self.structure, survey.campaign, earlier, max_listed=0).warnings
            name = Path(survey.source).name
            found += [Notice(code=item.code, message=f"{name}: {item.message}") for item in notices]
        return found


def with_warnings(result: Result, warnings: Sequence[Notice]) -> Result:
    """The analysis has the last word on anything that both it and the review of a survey noticed."""
    known = {notice.code for notice in result.warnings}
    more = [notice for notice in warnings if notice.code not in known]
    return result.model_copy(update={"warnings": [*result.warnings, *more]})


def check_alone(structure: BaseStructure, source: str, evidence: Evidence, prefix: str) -> None:
    try:
        check(structure, evidence)
    except InputError as error:
        moved = [replace(p, pointer=p.pointer and p.pointer.removeprefix(prefix)) for p in error.problems]
        # Only the first faults are kept, but all are counted.
        unlisted = [Problem("")] * (error.problem_count - len(moved))
        raise placed(source, InputError([*moved, *unlisted])) from None


def load_surveys(arguments: Sequence[str] | None, reader: ReaderFlags) -> list[Survey]:
    if reader.given and not arguments:
        raise InputError(
            f"--{next(iter(reader.given)).replace('_', '-')} is about a survey, and none is given"
        )
    return [_load_survey(argument, reader) for argument in arguments or []]


def load_renewals(arguments: Sequence[str] | None) -> list[tuple[str, Renewal]]:
    renewals = []
    for argument in arguments or []:
        source = source_name(argument, "--renewals")
        with about(source):
            document = inline_or_file(argument)
            listed = (
                parse(list[Renewal], document) if isinstance(document, list) else [parse(Renewal, document)]
            )
        renewals += [(source, renewal) for renewal in listed]
    return renewals


def path_and_options(argument: str, reader: ReaderFlags) -> "tuple[Path, ReadOptions]":
    from wastage.surveys.options import ReadOptions

    values = reader.given
    dated = re.fullmatch(r"(.+)@(\d{4}-\d\d-\d\d)", argument)
    if dated and not is_inline(argument) and not Path(argument).exists():
        values.pop("age_years", None)
        argument, values["date"] = dated.groups()
    try:
        return Path(argument), ReadOptions.from_text(values)
    except InputError as error:
        raise InputError(
            replace(problem, pointer="--" + (problem.pointer or "").removeprefix("/").replace("_", "-"))
            for problem in error.problems
        ) from None


def read_table(path: Path, options: "ReadOptions") -> "tuple[SurveyFile, str]":
    """What the reader made of the file, and the file's SHA-256."""
    from wastage.surveys.reader import read_survey

    from wastage.surveys.grids import MAX_FILE_BYTES

    with path.open("rb") as stream:
        # One byte too many is enough for the reader to refuse it.
        content = stream.read(MAX_FILE_BYTES + 1)
    with about(path):
        return read_survey(content, path.name, options), hashlib.sha256(content).hexdigest()


def campaign_of(document: Any, options: "ReadOptions") -> Campaign:
    """A campaign's own fields stand; the options fill those that it leaves out."""
    defaults = options.model_dump(mode="json", exclude_none=True, include=set(Campaign.model_fields))
    if not isinstance(document, dict):
        raise InputError('a campaign is a JSON object, such as {"date": "2025-01-01", "readings": [...]}')
    if document.keys() & Dated.model_fields.keys():
        defaults = {name: value for name, value in defaults.items() if name not in Dated.model_fields}
    return parse(Campaign, defaults | document)


def _load_survey(argument: str, reader: ReaderFlags) -> Survey:
    path, options = path_and_options(argument, reader)
    if is_inline(argument):
        with about("the inline survey"):
            campaign = campaign_of(decode_json(argument), options)
        return Survey(
            "the inline survey", hashlib.sha256(argument.encode(errors="replace")).hexdigest(), campaign
        )
    if path.suffix.lower() in DOCUMENT_SUFFIXES:
        content = path.read_bytes()
        with about(path):
            campaign = campaign_of(decode_document(path, content), options)
        return Survey(str(path), hashlib.sha256(content).hexdigest(), campaign)
    file, sha256 = read_table(path, options)
    with about(path):
        return Survey(str(path), sha256, file.campaign(), file)
