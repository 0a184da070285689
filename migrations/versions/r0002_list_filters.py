"""An index for each filter of a list, so that a filter that matches few rows does not walk all the others."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INDEXES = (
    ("jobs", "tenant_id", "type", "state", "created_at", "id"),
    ("jobs", "structure_id", "type", "state", "created_at", "id"),
    ("structures", "tenant_id", "kind", "created_at", "id"),
    ("structures", "tenant_id", "external_id", "created_at", "id"),
    ("deliveries", "webhook_id", "state", "created_at", "id"),
    ("deliveries", "job_id"),
    ("audit_events", "tenant_id", "action", "created_at", "id"),
    ("audit_events", "key_id", "created_at", "id"),
)


def upgrade() -> None:
    for table, *columns in INDEXES:
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)
    op.drop_index("ix_structures_tenant_id_external_id", "structures")
    archived = sa.text("archived_at IS NOT NULL")
    op.create_index(
        "ix_structures_archived",
        "structures",
        ["tenant_id", "created_at", "id"],
        sqlite_where=archived,
        postgresql_where=archived,
    )
