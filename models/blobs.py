"""Store and fetch large content."""

import zlib

from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session

from models.columns import new_id
from models.tables import Blob

_BY_ID = select(Blob.packed).where(Blob.id == bindparam("id"))


def pack(content: bytes) -> bytes:
    """Compress. Do it before the first write of a transaction, so that no lock is held meanwhile."""
    return zlib.compress(content, level=3)


def store(session: Session, packed: bytes) -> str:
    blob_id = new_id()
    session.execute(insert(Blob), {"id": blob_id, "packed": packed})
    return blob_id


def fetch(session: Session, blob_id: str) -> bytes:
    return zlib.decompress(session.connection().execute(_BY_ID, {"id": blob_id}).scalar_one())
