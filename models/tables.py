"""Every table. Anything large lives in `blobs`, so the rows that are listed and polled stay small."""

import datetime as dt
from typing import Any, ClassVar, Literal

from sqlalchemy import JSON, Double, ForeignKey, Index, LargeBinary, MetaData, Text, text
from sqlalchemy.orm import DeclarativeBase, Mapped, MappedColumn, mapped_column, relationship

from models.columns import UtcTime, new_id, utc_now

Role = Literal["read", "write"]
JobType = Literal["analysis", "plan", "fit", "backtest"]
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Trigger = Literal["request", "new_data", "cron"]
DeliveryState = Literal["pending", "delivered", "failed"]

UNFINISHED: tuple[JobState, ...] = ("queued", "running")
NO_RESULT_CONCERN = -1000.0
_ARCHIVED = text("archived_at IS NOT NULL")
_STALE = text("analysed_revision != revision")


class Base(DeclarativeBase):
    # Named constraints can be altered by a later migration, on SQLite too.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        bytes: LargeBinary,
        dt.datetime: UtcTime,
        dict[str, Any]: JSON(none_as_null=True),
        list[Any]: JSON,
        **dict.fromkeys((Role, JobType, JobState, Trigger, DeliveryState), Text),
    }


def _index_for_changes(*columns: str) -> Index:
    """For `updated_since`, on the last column. All rows meet the condition, but only that filter implies it.

    Without statistics, PostgreSQL would take this small index for any list, and then sort all its rows.
    """
    where = text(f"{columns[-1]} IS NOT NULL")
    return Index(None, *columns, postgresql_where=where)


def _blob_id() -> MappedColumn[Any]:
    # Indexed, or deleting a blob would read every table that could name it.
    return mapped_column(ForeignKey("blobs.id"), index=True)


class Row(Base):
    __abstract__ = True

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id, sort_order=-3)
    created_at: Mapped[dt.datetime] = mapped_column(default=utc_now, sort_order=-2)


class Owned(Row):
    """A row that only its tenant may see."""

    __abstract__ = True

    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"), sort_order=-1)


class InstallationValue(Base):
    """A value that all processes of an installation share, written once."""

    __tablename__ = "installation"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]


class Blob(Base):
    """A document, file or result, compressed with zlib. Never changed once written."""

    __tablename__ = "blobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    packed: Mapped[bytes]


class Tenant(Row):
    __tablename__ = "tenants"

    name: Mapped[str] = mapped_column(unique=True)
    served_at: Mapped[dt.datetime | None]
    """When a worker last took one of its jobs: tenants take turns."""


class ApiKey(Owned):
    __tablename__ = "api_keys"

    name: Mapped[str | None]
    role: Mapped[Role]
    prefix: Mapped[str]
    """The first characters, by which a person recognises the key."""
    sha256: Mapped[str] = mapped_column(unique=True)
    revoked_at: Mapped[dt.datetime | None]
    expires_at: Mapped[dt.datetime | None]


class StructureRow(Owned):
    __tablename__ = "structures"
    __table_args__ = (
        Index(None, "tenant_id", "created_at", "id"),
        Index(None, "tenant_id", "external_id", "created_at", "id"),
        Index(None, "tenant_id", "concern", "id"),
        _index_for_changes("tenant_id", "changed_at"),
        Index(
            "ix_structures_stale",
            "tenant_id",
            "created_at",
            "id",
            sqlite_where=_STALE,
            postgresql_where=_STALE,
        ),
        Index(None, "tenant_id", "kind", "created_at", "id"),
        Index(
            "ix_structures_archived",
            "tenant_id",
            "created_at",
            "id",
            sqlite_where=_ARCHIVED,
            postgresql_where=_ARCHIVED,
        ),
    )

    kind: Mapped[str]
    name: Mapped[str]
    external_id: Mapped[str | None]
    built: Mapped[dt.date | None]
    version: Mapped[int] = mapped_column(default=1)
    revision: Mapped[int] = mapped_column(default=1)
    """Counts every change to what an analysis would use: versions, campaigns, exclusions, renewals."""
    updated_at: Mapped[dt.datetime] = mapped_column(default=utc_now)
    changed_at: Mapped[dt.datetime] = mapped_column(default=utc_now, onupdate=utc_now)
    """Of anything in this row, its standing included."""
    archived_at: Mapped[dt.datetime | None]
    # These repeat the newest successful analysis that is no scenario, so that a fleet lists without a join.
    analysis_id: Mapped[str | None]
    analysed_revision: Mapped[int | None]
    headline: Mapped[dict[str, Any] | None]
    concern: Mapped[float] = mapped_column(default=NO_RESULT_CONCERN)
    """Orders the fleet; see `models.standing`."""
    judge_again_on: Mapped[dt.date | None] = mapped_column(index=True)
    """The next day on which time alone changes the standing."""

    @property
    def archived(self) -> bool:
        return self.archived_at is not None

    @property
    def stale(self) -> bool | None:
        """Whether the inputs have changed since the newest result; None without one."""
        return None if self.analysis_id is None else self.analysed_revision != self.revision


class StructureVersion(Base):
    __tablename__ = "structure_versions"

    structure_id: Mapped[str] = mapped_column(ForeignKey("structures.id"), primary_key=True)
    version: Mapped[int] = mapped_column(primary_key=True)
    created_at: Mapped[dt.datetime] = mapped_column(default=utc_now)
    key_id: Mapped[str | None] = mapped_column(ForeignKey("api_keys.id"))
    document_id: Mapped[str] = _blob_id()


class EvidenceRow(Owned):
    """A campaign or a renewal: it can be withdrawn, and goes only when its structure is erased."""

    __abstract__ = True

    structure_id: Mapped[str] = mapped_column(ForeignKey("structures.id"))
    document_id: Mapped[str] = _blob_id()
    withdrawn_at: Mapped[dt.datetime | None]
    withdrawn_reason: Mapped[str | None]

    @property
    def withdrawn(self) -> bool:
        return self.withdrawn_at is not None


class CampaignRow(EvidenceRow):
    __tablename__ = "campaigns"
    __table_args__ = (Index(None, "structure_id", "created_at", "id"),)

    name: Mapped[str | None]
    first_age_years: Mapped[float | None]
    last_age_years: Mapped[float | None]
    date: Mapped[dt.date | None]
    """The latest date in it."""
    reading_count: Mapped[int]
    finding_count: Mapped[int]
    observation_count: Mapped[int]
    excluded_readings: Mapped[list[Any]] = mapped_column(default=list)
    sha256: Mapped[str]
    review_id: Mapped[str] = _blob_id()
    filename: Mapped[str | None]
    file_id: Mapped[str | None] = _blob_id()


class RenewalRow(EvidenceRow):
    __tablename__ = "renewals"
    __table_args__ = (Index(None, "structure_id", "created_at", "id"),)


class Job(Owned):
    """An analysis, plan, fit or backtest. This row, not any message, says what state the job is in."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "tenant_id", "type", "created_at", "id"),
        Index(None, "tenant_id", "type", "state", "created_at", "id"),
        Index(None, "structure_id", "type", "created_at", "id"),
        Index(None, "structure_id", "type", "state", "created_at", "id"),
        Index(None, "tenant_id", "state", "scheduled", "created_at"),
        Index(None, "state", "created_at"),
        Index(None, "fingerprint"),
        _index_for_changes("tenant_id", "type", "updated_at"),
    )

    type: Mapped[JobType]
    structure_id: Mapped[str | None] = mapped_column(ForeignKey("structures.id"))
    structure_version: Mapped[int | None]
    revision: Mapped[int | None]
    order_id: Mapped[str] = _blob_id()
    """What to compute, and from which stored inputs: a `models.inputs.Order`."""
    fingerprint: Mapped[str]
    trigger: Mapped[Trigger]
    scenario: Mapped[str | None]
    """The label of a what-if, which never becomes the structure's standing."""
    scheduled: Mapped[bool]
    """Jobs that someone waits for go ahead of those of a schedule or of a whole fleet."""
    request_id: Mapped[str | None]
    state: Mapped[JobState] = mapped_column(default="queued")
    progress: Mapped[float] = mapped_column(default=0.0)
    claim: Mapped[int] = mapped_column(default=0)
    """Rises with every claim and never falls. Only the holder of the newest claim may write."""
    attempts: Mapped[int] = mapped_column(default=0)
    """Claims, less those handed back at a clean shutdown."""
    lease_ends_at: Mapped[dt.datetime | None]
    announce_at: Mapped[dt.datetime]
    """When to tell the workers again, if the job is still queued."""
    updated_at: Mapped[dt.datetime] = mapped_column(default=utc_now)
    """When its state last changed."""
    started_at: Mapped[dt.datetime | None]
    finished_at: Mapped[dt.datetime | None]
    error: Mapped[dict[str, Any] | None]
    headline: Mapped[dict[str, Any] | None]
    dockings: Mapped[list[Any] | None] = mapped_column(JSON(none_as_null=True))
    """Each a `models.headline.DockingScope`, so that a fleet lists without opening results."""
    result_id: Mapped[str | None] = _blob_id()
    reused_from: Mapped[str | None]


class ScheduleRow(Base):
    __tablename__ = "schedules"

    structure_id: Mapped[str] = mapped_column(ForeignKey("structures.id"), primary_key=True)
    on_new_data: Mapped[bool]
    cron: Mapped[str | None]
    timezone: Mapped[str]
    request: Mapped[dict[str, Any]]
    next_tick_at: Mapped[dt.datetime | None] = mapped_column(index=True)
    first_change_at: Mapped[dt.datetime | None]
    """The start of a burst of new data that has not been analysed yet."""
    last_change_at: Mapped[dt.datetime | None] = mapped_column(index=True)


class WebhookRow(Owned):
    __tablename__ = "webhooks"
    __table_args__ = (Index(None, "tenant_id", "created_at", "id"),)

    url: Mapped[str]
    events: Mapped[list[Any]]
    description: Mapped[str | None]
    enabled: Mapped[bool] = mapped_column(default=True)
    secret: Mapped[str]
    previous_secret: Mapped[str | None]
    previous_secret_ends_at: Mapped[dt.datetime | None]
    paused_until: Mapped[dt.datetime | None]
    """As its receiver asked with `Retry-After`."""
    deleted_at: Mapped[dt.datetime | None]


class Delivery(Owned):
    """One event for one webhook. Its id is the `webhook-id` of every try."""

    __tablename__ = "deliveries"
    __table_args__ = (
        Index(None, "webhook_id", "created_at", "id"),
        Index(None, "webhook_id", "state", "created_at", "id"),
        Index(None, "job_id"),
        Index(None, "state", "next_try_at"),
    )

    webhook_id: Mapped[str] = mapped_column(ForeignKey("webhooks.id"))
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id"))
    campaign_id: Mapped[str | None] = mapped_column(ForeignKey("campaigns.id"), index=True)
    event: Mapped[str]
    body: Mapped[str]
    state: Mapped[DeliveryState] = mapped_column(default="pending")
    try_count: Mapped[int] = mapped_column(default=0)
    next_try_at: Mapped[dt.datetime | None]
    tries: Mapped[list[Any]] = mapped_column(default=list)

    webhook: Mapped[WebhookRow] = relationship()


class AuditEvent(Owned):
    __tablename__ = "audit_events"
    __table_args__ = (
        Index(None, "tenant_id", "created_at", "id"),
        Index(None, "tenant_id", "action", "created_at", "id"),
        Index(None, "key_id", "created_at", "id"),
        Index(None, "resource_id", "created_at"),
        Index(None, "structure_id", "created_at"),
    )

    key_id: Mapped[str | None] = mapped_column(ForeignKey("api_keys.id"))
    action: Mapped[str]
    resource_id: Mapped[str]
    structure_id: Mapped[str | None]
    request_id: Mapped[str | None]
    detail: Mapped[dict[str, Any]]


class IdempotencyRecord(Base):
    """The answer to a POST, committed together with what the POST did."""

    __tablename__ = "idempotency_records"

    tenant_id: Mapped[str] = mapped_column(ForeignKey("tenants.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    created_at: Mapped[dt.datetime] = mapped_column(default=utc_now, index=True)
    request_sha256: Mapped[str]
    status: Mapped[int]
    headers: Mapped[dict[str, Any]]
    packed_body: Mapped[bytes]


# The tables below repeat what the blobs hold, for people's own queries. docs/sql.md describes their columns,
# which are as much a promise as the API's fields. The service itself answers from the blobs.


class CurvePointRow(Base):
    __tablename__ = "curve_points"

    analysis_id: Mapped[str] = mapped_column(primary_key=True)
    side: Mapped[str] = mapped_column(primary_key=True)
    age_years: Mapped[float] = mapped_column(primary_key=True)
    is_best: Mapped[bool]
    pf: Mapped[float]
    pf_low: Mapped[float]
    pf_high: Mapped[float]
    cov: Mapped[float | None]
    beta: Mapped[float | None]
    status: Mapped[str]
    pf_meaning: Mapped[str]
    cumulative_pf: Mapped[float | None]
    annual_pf_given_survival: Mapped[float | None]
    hazard: Mapped[float | None]


class PartStatisticsRow(Base):
    __tablename__ = "part_statistics"

    structure_id: Mapped[str] = mapped_column(primary_key=True)
    row_number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    analysis_id: Mapped[str]
    location: Mapped[str]
    part_group: Mapped[str]
    design_thickness_mm: Mapped[float]
    reading_count: Mapped[int]
    renewed_at_years: Mapped[float | None]
    rate_mean_mm_per_year: Mapped[float]
    rate_std_mm_per_year: Mapped[float]
    coating_life_mean_years: Mapped[float]
    coating_life_std_years: Mapped[float]
    margin_mean_mm: Mapped[float]
    margin_std_mm: Mapped[float]
    age_years: Mapped[float]
    thickness_mean_mm: Mapped[float]
    thickness_std_mm: Mapped[float]
    thickness_p05_mm: Mapped[float]
    thickness_p95_mm: Mapped[float]


class ReadingRow(Base):
    __tablename__ = "readings"

    structure_id: Mapped[str] = mapped_column(index=True)
    campaign_id: Mapped[str] = mapped_column(primary_key=True)
    reading_index: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    location: Mapped[str]
    date: Mapped[dt.date | None]
    age_years: Mapped[float | None]
    thickness_mm: Mapped[float]
    error_std_mm: Mapped[float | None]
    original_mm: Mapped[float | None]
    pit_depth_mm: Mapped[float | None]
    space: Mapped[str | None]
    member: Mapped[str | None]
    holed: Mapped[bool]
    excluded: Mapped[bool]
