"""Who is calling, what they may see, and the record of what they changed."""

from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from sqlalchemy import Select, bindparam, select
from sqlalchemy.orm import Session

from models.columns import is_id
from models.paging import Page, Paging, page_of
from models.tables import AuditEvent, Owned, Role
from service.refusal import RefusalError, not_found
from workers.logs import current_request_id

Mine = TypeVar("Mine", bound=Owned)


@dataclass(frozen=True)
class Caller:
    tenant_id: str
    tenant: str
    key_id: str | None
    """None for the operator, who acts from the command line."""
    role: Role

    def require_write(self) -> None:
        if self.role != "write":
            raise RefusalError(403, "read_only_key", "This key may only read.")


def owned(session: Session, caller: Caller, table: type[Mine], row_id: str, what: str) -> Mine:
    """The one way to fetch by an id that a client sent."""
    values = {"id": row_id, "tenant_id": caller.tenant_id}
    row: Mine | None = session.scalar(_by_id(table), values) if is_id(row_id) else None
    if row is None:
        raise not_found(what)
    return row


@cache
def _by_id(table: type[Owned]) -> Select[Any]:
    # Built once: making the statement takes longer than running it.
    return select(table).filter_by(id=bindparam("id"), tenant_id=bindparam("tenant_id"))


def tenants_rows(table: type[Mine], caller: Caller, narrowed: bool) -> Select[Mine]:
    """`narrowed`: a filter with a better index follows, so keep the planner from walking the tenant's."""
    return select(table).where(
        (table.tenant_id.concat("") if narrowed else table.tenant_id) == caller.tenant_id
    )


def audit(
    session: Session, caller: Caller, action: str, resource_id: str, structure_id: str | None, **detail: Any
) -> None:
    session.add(
        AuditEvent(
            tenant_id=caller.tenant_id,
            key_id=caller.key_id,
            action=action,
            resource_id=resource_id,
            structure_id=structure_id,
            request_id=current_request_id(),
            detail=detail,
        )
    )


def list_audit(session: Session, caller: Caller, paging: Paging, **filters: str | None) -> Page[AuditEvent]:
    narrowed = bool(filters.get("structure_id") or filters.get("resource_id"))
    query = tenants_rows(AuditEvent, caller, narrowed).filter_by(**given(filters))
    return page_of(session, query, paging, AuditEvent.created_at, AuditEvent.id)


def history_of(session: Session, row: Owned) -> list[AuditEvent]:
    """Oldest first."""
    query = select(AuditEvent).filter_by(resource_id=row.id).order_by(AuditEvent.created_at)
    return list(session.scalars(query))


def given(filters: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in filters.items() if value is not None}
