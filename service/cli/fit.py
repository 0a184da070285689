"""`wastage fit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.flags import AsJson, RequestText, Seed, text_option

if TYPE_CHECKING:
    from wastage.corrosion.fitting.records import Fit


def fit(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Ages and losses: a table, or a fit request as JSON.")
    ],
    model: Annotated[str | None, text_option("LAW", "exponential (the default), linear or power.")] = None,
    request: RequestText = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> None:
    """Fit a loss law to readings of age and loss."""
    from service.cli import files
    from service.cli.terminal import progress_bar
    from wastage.core.errors import InputError
    from wastage.core.inputs import parse
    from wastage.corrosion.fitting import fit as fitting
    from wastage.corrosion.fitting.request import FitRequest

    options = files.request_document(request, model=model, seed=seed)
    if "readings" in options:
        raise InputError(f"leave readings out of --request: they come from {table}")
    with files.about(table):
        if table.suffix.lower() in files.DOCUMENT_SUFFIXES:
            document = files.decode_document(table, table.read_bytes())
            given = document if isinstance(document, dict) else {"readings": document}
        else:
            given = fitting.fit_request_from_table(table.read_bytes(), table.name)
    with files.about(f"{table} with its options" if options else table), progress_bar("Fitting") as progress:
        fitted = fitting.fit(parse(FitRequest, given | options), progress)
    if as_json:
        files.print_json(fitted)
    else:
        _show(fitted)


def _show(fitted: "Fit") -> None:
    from service.cli import terminal
    from service.report.blocks import Table
    from service.report.wording import number
    from wastage.corrosion.fitting.records import Fitted

    readings = f"{fitted.reading_count:,} readings at {len(fitted.years)} ages"
    if fitted.status == "identified":
        terminal.say(f"The {fitted.model} law is fitted to {readings}.", "bold")
    else:
        headline = f"The {readings} do not settle the {fitted.model} law: do not use it beyond those ages."
        terminal.say(headline, "bold yellow")
    terminal.say(
        f"The yearly means lie {number(fitted.trend.quality.rms_error_mm, 2)} mm (rms) from the trend."
    )
    groups = {"Trend": fitted.trend.parameters, "Scatter": fitted.scatter, "Fluctuation": fitted.fluctuation}
    rows = [
        [
            group,
            name,
            number(item.value),
            " to ".join(map(number, item.interval)),
            "yes" if item.identified else "no",
        ]
        for group, parameters in groups.items()
        for name, item in dict(parameters or {}).items()
        if isinstance(item, Fitted)
    ]
    terminal.show_table(Table("Parameters", ["Of", "Name", "Value", "95% interval", "Identified"], rows, 2))
    terminal.show_warnings(fitted.warnings)
    terminal.say()
    terminal.say("As a group, to paste under a structure's corrosion:", "bold")
    print(json.dumps(fitted.group))
    terminal.say()
    terminal.say(f"Status: {fitted.status}. Seed: {fitted.seed}.")
