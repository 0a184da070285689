"""Store and fetch large content."""

import zlib

from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session

from models.columns import new_id
from models.tables import Blob

_BY_ID = select(Blob.packed).where(Blob.id == bindparam("id"))
_PAIR = select(Blob.id, Blob.packed).where(Blob.id.in_([bindparam("first"), bindparam("second")]))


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


def fetch_pair(session: Session, first_id: str, second_id: str) -> tuple[bytes, bytes]:
    """Two in one round trip."""
    packed = dict(session.connection().execute(_PAIR, {"first": first_id, "second": second_id}).all())
    return unpack(packed[first_id]), unpack(packed[second_id])
