"""Every table. Anything large lives in `blobs`, so the rows that are listed and polled stay small."""

import datetime as dt
from typing import Any, ClassVar, Literal

from sqlalchemy import JSON, Double, ForeignKey, Index, LargeBinary, MetaData, Text, text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from models.columns import UtcTime, new_id, utc_now

Role = Literal["read", "write"]
JobType = Literal["analysis", "plan", "fit"]
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Trigger = Literal["request", "new_data", "cron"]
DeliveryState = Literal["pending", "delivered", "failed"]

UNFINISHED: tuple[JobState, ...] = ("queued", "running")
NO_RESULT_PF = -1.0
_ARCHIVED = text("archived_at IS NOT NULL")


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


class StructureRow(Owned):
    __tablename__ = "structures"
    __table_args__ = (
        Index(None, "tenant_id", "created_at", "id"),
        Index(None, "tenant_id", "external_id", "created_at", "id"),
        Index(None, "tenant_id", "pf", "id"),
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
    archived_at: Mapped[dt.datetime | None]
    # These four repeat the newest successful analysis, so that a fleet lists without a join.
    analysis_id: Mapped[str | None]
    analysed_revision: Mapped[int | None]
    headline: Mapped[dict[str, Any] | None]
    pf: Mapped[float] = mapped_column(default=NO_RESULT_PF)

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
    document_id: Mapped[str] = mapped_column(ForeignKey("blobs.id"))


class EvidenceRow(Owned):
    """A campaign or a renewal: it can be withdrawn, and is never deleted."""

    __abstract__ = True

    structure_id: Mapped[str] = mapped_column(ForeignKey("structures.id"))
    document_id: Mapped[str] = mapped_column(ForeignKey("blobs.id"))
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
    review_id: Mapped[str] = mapped_column(ForeignKey("blobs.id"))
    filename: Mapped[str | None]
    file_id: Mapped[str | None] = mapped_column(ForeignKey("blobs.id"))


class RenewalRow(EvidenceRow):
    __tablename__ = "renewals"
    __table_args__ = (Index(None, "structure_id", "created_at", "id"),)


class Job(Owned):
    """An analysis, plan or fit. This row, not any message, says what state the job is in."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "tenant_id", "type", "created_at", "id"),
        Index(None, "tenant_id", "type", "state", "created_at", "id"),
        Index(None, "structure_id", "type", "created_at", "id"),
        Index(None, "structure_id", "type", "state", "created_at", "id"),
        Index(None, "tenant_id", "state", "scheduled", "created_at"),
        Index(None, "state", "created_at"),
        Index(None, "fingerprint"),
    )

    type: Mapped[JobType]
    structure_id: Mapped[str | None] = mapped_column(ForeignKey("structures.id"))
    structure_version: Mapped[int | None]
    revision: Mapped[int | None]
    order_id: Mapped[str] = mapped_column(ForeignKey("blobs.id"))
    """What to compute, and from which stored inputs: a `models.inputs.Order`."""
    fingerprint: Mapped[str]
    trigger: Mapped[Trigger]
    scheduled: Mapped[bool]
    """Jobs that someone waits for go ahead of those that a schedule made."""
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
    started_at: Mapped[dt.datetime | None]
    finished_at: Mapped[dt.datetime | None]
    error: Mapped[dict[str, Any] | None]
    headline: Mapped[dict[str, Any] | None]
    result_id: Mapped[str | None] = mapped_column(ForeignKey("blobs.id"))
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
    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id"))
    event: Mapped[str]
    body: Mapped[str]
    state: Mapped[DeliveryState] = mapped_column(default="pending")
    try_count: Mapped[int] = mapped_column(default=0)
    sending: Mapped[bool] = mapped_column(default=False)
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
