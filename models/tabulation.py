"""Results and readings as rows, so that SQL can ask about them.

The rows are made from decoded JSON, whichever release wrote it, and outside any transaction. Each is a tuple
in the order of the column names given here.
"""

import datetime as dt
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import Connection, Table, delete, select, text, update
from sqlalchemy.orm import Session

from models.database import changed_rows
from models.tables import Base, CurvePointRow, PartStatisticsRow, ReadingRow
from wastage.core.inputs import DAYS_PER_YEAR

Json = Mapping[str, Any]
Rows = list[tuple[Any, ...]]

CURVE_COLUMNS = (
    *("side", "age_years", "is_best", "pf", "pf_low", "pf_high", "cov", "beta", "status", "pf_meaning"),
    *("cumulative_pf", "annual_pf_given_survival", "hazard"),
)
PART_COLUMNS = (
    *("row_number", "location", "part_group", "design_thickness_mm", "reading_count", "renewed_at_years"),
    *("rate_mean_mm_per_year", "rate_std_mm_per_year", "coating_life_mean_years", "coating_life_std_years"),
    *("margin_mean_mm", "margin_std_mm"),
    *("age_years", "thickness_mean_mm", "thickness_std_mm", "thickness_p05_mm", "thickness_p95_mm"),
)
READING_COLUMNS = (
    *("reading_index", "location", "date", "age_years", "thickness_mm", "error_std_mm", "original_mm"),
    *("pit_depth_mm", "space", "member", "holed", "excluded"),
)
# Encoding a batch holds Python's interpreter lock, for some tens of milliseconds at this size.
BATCH_ROWS = 5000


@dataclass(frozen=True)
class ResultRows:
    curve: Rows
    parts: Rows


def rows_of_result(result: Json) -> ResultRows:
    best = "posterior" if result["posterior"] else "prior"
    curve = [
        (
            *(side, point["age_years"], side == best, point["pf"], *point["pf_interval"]),
            *(point["cov"], point["beta"], point["status"], result["pf_meaning"]),
            *(point.get("cumulative_pf"), point.get("annual_pf_given_survival"), point.get("hazard")),
        )
        for side in ("prior", "posterior")
        if result[side]
        for point in result[side]["curve"]
    ]
    parts = (row for part in result[best].get("parts") or () for row in _rows_of_part(part))
    return ResultRows(curve, [(number, *row) for number, row in enumerate(parts)])


def _rows_of_part(part: Json) -> Iterator[tuple[Any, ...]]:
    spreads = [part[name] for name in ("rate_mm_per_year", "coating_life_years", "margin_mm")]
    shared = (
        *(part[name] for name in ("location", "group", "design_thickness_mm", "reading_count")),
        part.get("renewed_at_years"),
        *(spread[name] for spread in spreads for name in ("mean", "std")),
    )
    for thickness in part["thickness_mm"]:
        yield *shared, *(thickness[name] for name in ("age_years", "mean", "std", "p05", "p95"))


def rows_of_campaign(campaign: Json, built: dt.date | None, excluded: Collection[int] = ()) -> Rows:
    """`campaign` has no nulls. A reading takes the campaign's time and error where it has none of its own."""
    rows: Rows = []
    age_on = cache(lambda date: _age_on(dt.date.fromisoformat(date), built))
    campaign_error_mm = campaign.get("error_std_mm")
    for index, reading in enumerate(campaign.get("readings", ())):
        timed = reading if "date" in reading or "age_years" in reading else campaign
        date = timed.get("date")
        age_years = age_on(date) if date else timed.get("age_years")
        error_std_mm = reading.get("error_std_mm", campaign_error_mm)
        measured = (index, reading["location"], date, age_years, reading["thickness_mm"], error_std_mm)
        stated = map(reading.get, ("original_mm", "pit_depth_mm", "space", "member"))
        # Both databases take 0 and 1 for a flag, and SQLite's driver binds them much faster.
        rows.append((*measured, *stated, int(reading.get("holed", 0)), int(index in excluded)))
    return rows


def _age_on(date: dt.date, built: dt.date | None) -> float | None:
    return None if built is None else (date - built).days / DAYS_PER_YEAR


def insert_rows(connection: Connection, table: Table, columns: Sequence[str], rows: Rows, **ids: str) -> None:
    """Every row also gets `ids`. The ORM would take several times as long over a survey of a whole ship."""
    for start in range(0, len(rows), BATCH_ROWS):
        by_column = zip(columns, zip(*rows[start : start + BATCH_ROWS], strict=True), strict=True)
        # Most optional columns are empty throughout, and a null costs more to send than a number.
        filled = {name: values for name, values in by_column if values.count(None) < len(values)}
        batch, names = list(zip(*filled.values(), strict=True)), ", ".join([*ids, *filled])
        if connection.dialect.name == "sqlite":
            marks = ", ".join("?" * (len(ids) + len(filled)))
            statement = f"INSERT INTO {table.name} ({names}) VALUES ({marks})"
            connection.exec_driver_sql(statement, [(*ids.values(), *row) for row in batch])
            continue
        # One plain statement. A process frozen in the middle of a COPY would not count as silent.
        cells = (
            f"CAST(cells ->> {place} AS {table.c[name].type.compile(connection.dialect)})"
            for place, name in enumerate(filled)
        )
        values = ", ".join([*(f":{name}" for name in ids), *cells])
        source = "jsonb_array_elements(CAST(:batch AS jsonb)) AS cells"
        statement = f"INSERT INTO {table.name} ({names}) SELECT {values} FROM {source}"
        connection.execute(text(statement), {**ids, "batch": json.dumps(batch)})


def store_curve(session: Session, analysis_id: str, rows: Rows) -> None:
    insert_rows(session.connection(), _table(CurvePointRow), CURVE_COLUMNS, rows, analysis_id=analysis_id)


def replace_parts(session: Session, structure_id: str, analysis_id: str, rows: Rows) -> None:
    changed_rows(session, delete(PartStatisticsRow).filter_by(structure_id=structure_id))
    ids = {"structure_id": structure_id, "analysis_id": analysis_id}
    insert_rows(session.connection(), _table(PartStatisticsRow), PART_COLUMNS, rows, **ids)


def store_readings(session: Session, structure_id: str, campaign_id: str, rows: Rows) -> None:
    ids = {"structure_id": structure_id, "campaign_id": campaign_id}
    insert_rows(session.connection(), _table(ReadingRow), READING_COLUMNS, rows, **ids)


def drop_readings(session: Session, campaign_id: str) -> None:
    changed_rows(session, delete(ReadingRow).filter_by(campaign_id=campaign_id))


def mark_reading(session: Session, campaign_id: str, index: int, excluded: bool) -> None:
    reading = update(ReadingRow).filter_by(campaign_id=campaign_id, reading_index=index)
    changed_rows(session, reading.values(excluded=excluded))


def redate_readings(session: Session, structure_id: str, built: dt.date | None) -> None:
    """After the build date has been corrected."""
    dates = select(ReadingRow.date).filter_by(structure_id=structure_id).distinct()
    for date in filter(None, session.scalars(dates).all()):
        of_that_day = update(ReadingRow).filter_by(structure_id=structure_id, date=date)
        changed_rows(session, of_that_day.values(age_years=_age_on(date, built)))


def _table(row: type[Base]) -> Table:
    return Base.metadata.tables[row.__tablename__]
