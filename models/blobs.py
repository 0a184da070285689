"""Store and fetch large content."""

import zlib

from sqlalchemy import ScalarSelect, SQLColumnExpression, bindparam, insert, select
from sqlalchemy.orm import Session

from models.columns import new_id
from models.tables import Blob

_BY_ID = select(Blob.packed).where(Blob.id == bindparam("id"))


def pack(content: bytes) -> bytes:
    """Compress. Do it before the first write of a transaction, so that no lock is held meanwhile."""
    return zlib.compress(content, level=3)


def unpack(packed: bytes) -> bytes:
    return zlib.decompress(packed)


def store(session: Session, packed: bytes) -> str:
    blob_id = new_id()
    session.execute(insert(Blob), {"id": blob_id, "packed": packed})
    return blob_id


def fetch(session: Session, blob_id: str) -> bytes:
    return unpack(session.connection().execute(_BY_ID, {"id": blob_id}).scalar_one())


def named_by(blob_id: SQLColumnExpression[str | None]) -> ScalarSelect[bytes]:
    """A column for the query of the row that names the blob, which saves a round trip. Still packed."""
    return select(Blob.packed).where(Blob.id == blob_id).scalar_subquery()
