"""Results and readings as rows; scenarios, the fleet's order, keys that expire, and times of last change."""

import json
import zlib
from typing import Any

import sqlalchemy as sa
from alembic import op

from models import tabulation

revision = "0003"
down_revision = "0002"

TIME = sa.DateTime(timezone=True)
INDEXES = (
    ("structures", "tenant_id", "concern", "id"),
    ("structures", "judge_again_on"),
    ("deliveries", "campaign_id"),
    ("readings", "structure_id"),
    *(("jobs", name) for name in ("order_id", "result_id")),
    *(("campaigns", name) for name in ("document_id", "review_id", "file_id")),
    *((table, "document_id") for table in ("renewals", "structure_versions")),
)
# Partial on PostgreSQL, which keeps its planner from taking them for lists without `updated_since`.
CHANGE_INDEXES = (("structures", "tenant_id", "changed_at"), ("jobs", "tenant_id", "type", "updated_at"))
PARTIAL_INDEXES = {
    "ix_structures_stale": "analysed_revision != revision",
    "ix_structures_archived": "archived_at IS NOT NULL",
}
# The day of a point, and the years from today to it. The two databases share no arithmetic on dates.
CALENDAR = {
    "sqlite": (
        "date(s.built, '+' || CAST(round(p.age_years * 365.25) AS INTEGER) || ' days')",
        "(julianday(CURRENT_DATE) - julianday(s.built)) / 365.25",
    ),
    "postgresql": (
        "s.built + CAST(round(CAST(p.age_years * 365.25 AS NUMERIC)) AS INTEGER)",
        "CAST(CURRENT_DATE - s.built AS DOUBLE PRECISION) / 365.25",
    ),
}
FLEET_FORECAST = """
CREATE VIEW fleet_forecast AS
SELECT t.name AS tenant, s.id AS structure_id, s.name, s.external_id, s.kind,
       s.analysed_revision <> s.revision AS stale, p.analysis_id, p.side, p.age_years,
       {date} AS date, p.age_years - {age_today} AS years_ahead,
       p.pf, p.pf_low, p.pf_high, p.beta, p.status, p.pf_meaning
FROM structures s
JOIN tenants t ON t.id = s.tenant_id
JOIN curve_points p ON p.analysis_id = s.analysis_id AND p.is_best
WHERE s.archived_at IS NULL AND NOT EXISTS (
    SELECT 1 FROM curve_points later
    WHERE later.analysis_id = p.analysis_id AND later.side = p.side
      AND later.age_years > p.age_years AND later.age_years <= {age_today}
)
"""


def upgrade() -> None:
    _alter_tables()
    curve_points, part_statistics, readings = _create_tables()
    _fill_from_results(curve_points, part_statistics)
    _fill_from_campaigns(readings)
    for table, *columns in INDEXES:
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)
    for table, *columns in CHANGE_INDEXES:
        is_set = sa.text(f"{columns[-1]} IS NOT NULL")
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns, postgresql_where=is_set)
    # Made last, since of two indexes that look equally good SQLite takes the later.
    for name, condition in PARTIAL_INDEXES.items():
        where: dict[str, Any] = dict.fromkeys(("sqlite_where", "postgresql_where"), sa.text(condition))
        op.create_index(name, "structures", ["tenant_id", "created_at", "id"], **where)
    date, age_today = CALENDAR[op.get_bind().dialect.name]
    op.execute(FLEET_FORECAST.format(date=date, age_today=age_today))


def _alter_tables() -> None:
    op.add_column("api_keys", sa.Column("expires_at", TIME))
    op.add_column("webhooks", sa.Column("paused_until", TIME))
    op.add_column("jobs", sa.Column("scenario", sa.Text()))
    op.add_column("jobs", sa.Column("dockings", sa.JSON(none_as_null=True)))
    op.add_column("jobs", sa.Column("updated_at", TIME))
    op.add_column("structures", sa.Column("changed_at", TIME))
    op.add_column("structures", sa.Column("judge_again_on", sa.Date()))
    op.execute("UPDATE jobs SET updated_at = COALESCE(finished_at, started_at, created_at)")
    op.execute("UPDATE structures SET changed_at = COALESCE(archived_at, updated_at)")
    # The service ranks whatever is due when it starts. Those never analysed stay at the end.
    op.execute("UPDATE structures SET judge_again_on = '2000-01-01' WHERE analysis_id IS NOT NULL")
    op.execute("UPDATE structures SET pf = -1000 WHERE analysis_id IS NULL")
    op.drop_index("ix_structures_tenant_id_pf_id", "structures")
    op.drop_index("ix_structures_archived", "structures")
    with op.batch_alter_table("structures") as structures:
        structures.alter_column("pf", new_column_name="concern")
        structures.alter_column("changed_at", nullable=False)
    with op.batch_alter_table("jobs") as jobs:
        jobs.alter_column("updated_at", nullable=False)
    with op.batch_alter_table("deliveries") as deliveries:
        deliveries.alter_column("job_id", nullable=True)
        deliveries.drop_column("sending")
        deliveries.add_column(sa.Column("campaign_id", sa.Text()))
        deliveries.create_foreign_key("fk_deliveries_campaign_id", "campaigns", ["campaign_id"], ["id"])


def _columns(kind: Any, names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names.split()]


def _create_tables() -> tuple[sa.Table, sa.Table, sa.Table]:
    curve_points = op.create_table(
        "curve_points",
        *_columns(sa.Text, "analysis_id side"),
        *_columns(sa.Double, "age_years"),
        *_columns(sa.Boolean, "is_best"),
        *_columns(sa.Double, "pf pf_low pf_high"),
        *_columns(sa.Double, "cov beta", nullable=True),
        *_columns(sa.Text, "status pf_meaning"),
        *_columns(sa.Double, "cumulative_pf annual_pf_given_survival hazard", nullable=True),
        sa.PrimaryKeyConstraint("analysis_id", "side", "age_years", name="pk_curve_points"),
    )
    part_statistics = op.create_table(
        "part_statistics",
        *_columns(sa.Text, "structure_id"),
        *_columns(sa.Integer, "row_number"),
        *_columns(sa.Text, "analysis_id location part_group"),
        *_columns(sa.Double, "design_thickness_mm"),
        *_columns(sa.Integer, "reading_count"),
        *_columns(sa.Double, "renewed_at_years", nullable=True),
        *_columns(sa.Double, "rate_mean_mm_per_year rate_std_mm_per_year"),
        *_columns(sa.Double, "coating_life_mean_years coating_life_std_years margin_mean_mm margin_std_mm"),
        *_columns(
            sa.Double, "age_years thickness_mean_mm thickness_std_mm thickness_p05_mm thickness_p95_mm"
        ),
        sa.PrimaryKeyConstraint("structure_id", "row_number", name="pk_part_statistics"),
    )
    readings = op.create_table(
        "readings",
        *_columns(sa.Text, "structure_id campaign_id"),
        *_columns(sa.Integer, "reading_index"),
        *_columns(sa.Text, "location"),
        *_columns(sa.Date, "date", nullable=True),
        *_columns(sa.Double, "age_years", nullable=True),
        *_columns(sa.Double, "thickness_mm"),
        *_columns(sa.Double, "error_std_mm original_mm pit_depth_mm", nullable=True),
        *_columns(sa.Text, "space member", nullable=True),
        *_columns(sa.Boolean, "holed excluded"),
        sa.PrimaryKeyConstraint("campaign_id", "reading_index", name="pk_readings"),
    )
    return curve_points, part_statistics, readings


def _decoded(blob_id: str) -> Any:
    """One at a time: together they may be larger than the memory."""
    packed = op.get_bind().scalar(sa.text("SELECT packed FROM blobs WHERE id = :id"), {"id": blob_id})
    return json.loads(zlib.decompress(packed))


def _fill_from_results(curve_points: sa.Table, part_statistics: sa.Table) -> None:
    connection = op.get_bind()
    analyses = sa.text(
        "SELECT j.id, j.result_id, j.headline, s.id AS standing_of FROM jobs j "
        "LEFT JOIN structures s ON s.analysis_id = j.id WHERE j.type = 'analysis' AND j.state = 'succeeded'"
    ).columns(headline=sa.JSON)
    for job_id, result_id, headline, structure_id in connection.execute(analyses).all():
        result = _decoded(result_id)
        rows = tabulation.rows_of_result(result)
        tabulation.insert_rows(
            connection, curve_points, tabulation.CURVE_COLUMNS, rows.curve, analysis_id=job_id
        )
        headline["last_survey_age_years"] = max(result["survey_ages_years"], default=None)
        _set_headline("jobs", job_id, headline)
        if structure_id is not None:
            ids = {"structure_id": structure_id, "analysis_id": job_id}
            tabulation.insert_rows(connection, part_statistics, tabulation.PART_COLUMNS, rows.parts, **ids)
            _set_headline("structures", structure_id, headline)


def _set_headline(table_name: str, row_id: str, headline: dict[str, Any]) -> None:
    table = sa.table(table_name, sa.column("id"), sa.column("headline", sa.JSON))
    op.get_bind().execute(table.update().where(table.c.id == row_id).values(headline=headline))


def _fill_from_campaigns(readings: sa.Table) -> None:
    connection = op.get_bind()
    in_force = sa.text(
        "SELECT c.id, c.structure_id, c.document_id, c.excluded_readings, s.built FROM campaigns c "
        "JOIN structures s ON s.id = c.structure_id WHERE c.withdrawn_at IS NULL AND c.reading_count > 0"
    ).columns(excluded_readings=sa.JSON, built=sa.Date)
    for campaign_id, structure_id, document_id, excluded, built in connection.execute(in_force).all():
        rows = tabulation.rows_of_campaign(_decoded(document_id), built, set(excluded))
        ids = {"structure_id": structure_id, "campaign_id": campaign_id}
        tabulation.insert_rows(connection, readings, tabulation.READING_COLUMNS, rows, **ids)
