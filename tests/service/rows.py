"""Fill a table without going through the service."""

import datetime as dt

from sqlalchemy import insert, select

from models.columns import new_id


def pile_up(session, table, count):
    """Copies of the oldest row, each older than the last."""
    rows = session.execute(select(table.__table__).order_by(table.created_at)).mappings().all()
    copies = [
        {**rows[0], "id": new_id(), "created_at": rows[0]["created_at"] - dt.timedelta(seconds=number + 1)}
        for number in range(count - len(rows))
    ]
    session.execute(insert(table), copies)
