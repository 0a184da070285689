"""No list gets dearer as rows pile up, whatever its filter. The database's work is counted, not timed."""

from contextlib import contextmanager

from sqlalchemy import Engine, event

from models import jobs
from models.columns import new_id
from models.tables import AuditEvent, Delivery, Job, StructureRow
from tests.service.clients import MARGIN
from tests.service.rows import pile_up

FEW, MANY = 300, 3_000


@contextmanager
def recorded_statements():
    statements = []

    def record(connection, cursor, statement, parameters, *_):
        if "LIMIT" in statement:
            statements.append((connection.engine.url, statement, parameters))

    event.listen(Engine, "before_cursor_execute", record)
    try:
        yield statements
    finally:
        event.remove(Engine, "before_cursor_execute", record)


def rows_examined(plan):
    own = (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
    return own + sum(map(rows_examined, plan.get("Plans", [])))


def work_of(engine, api, path):
    """Steps of SQLite's virtual machine, or rows that PostgreSQL looked at."""
    with recorded_statements() as statements:
        api.get(path)
    # Services of other tests may be sweeping their own databases meanwhile.
    ((statement, parameters),) = [found[1:] for found in statements if found[0] == engine.url]
    with engine.connect() as connection:
        if engine.dialect.name == "postgresql":
            explained = connection.exec_driver_sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}", parameters)
            return rows_examined(explained.scalar_one()[0]["Plan"])
        steps, driver = [], connection.connection.driver_connection
        driver.set_progress_handler(lambda: steps.append(None), 10)
        driver.execute(statement, parameters).fetchall()
        driver.set_progress_handler(None, 0)
        return len(steps)


def test_ten_times_the_rows_cost_no_list_more_work(idle_service):
    service = idle_service(webhook_allowed_networks=["127.0.0.1/32"], send_webhooks=False)
    api, backend, other = service.client(), service.backend, new_id()
    structure = api.create(MARGIN)
    webhook = api.post("/v1/webhooks", 201, json={"url": "http://127.0.0.1/hook"}).headers["location"]
    api.queue(structure)
    with backend.session() as session:
        jobs.fail(
            session, jobs.claim_next(session, backend.settings.lease), {"code": "test", "message": "test"}
        )
    key_id = api.get("/v1/me").json()["key_id"]
    filters = {
        "/v1/analyses": ["", "state=failed", "state=succeeded"],
        "/v1/plans": ["", "state=failed"],
        f"{structure}/analyses": ["", "state=failed", "state=succeeded"],
        f"{api.create(MARGIN)}/analyses": ["", "state=failed"],
        "/v1/structures": [
            *("", "order=lowest_beta", "kind=limit_state", "kind=plating", "external_id=9", "archived=true"),
            *("order=lowest_beta&kind=limit_state", "kind=limit_state&external_id=9", "stale=true"),
        ],
        f"{webhook}/deliveries": ["", "state=pending", "state=failed", f"job_id={other}&state=pending"],
        "/v1/audit": [
            *("", "action=key.created", "action=key.revoked", f"key_id={key_id}"),
            *(f"structure_id={other}", f"resource_id={other}&action=key.created"),
        ],
    }
    paths = [f"{path}?limit=20&{query}" for path, queries in filters.items() for query in queries]
    work = {}
    for count in (FEW, MANY):
        with backend.session() as session:
            for table in (Job, StructureRow, Delivery, AuditEvent):
                pile_up(session, table, count)
            if session.get_bind().dialect.name == "postgresql":
                # As its autovacuum would.
                session.connection().exec_driver_sql("ANALYZE")
        work[count] = {path: work_of(backend.database.engine, api, path) for path in paths}
    assert max(work[FEW].values()) >= 20
    assert {path: work[MANY][path] for path in paths if work[MANY][path] > 1.5 * work[FEW][path] + 5} == {}


def test_jobs_list_as_cheaply_before_the_database_has_statistics(idle_service):
    """As after a fleet's import, until PostgreSQL's autovacuum comes round."""
    service = idle_service()
    api, backend = service.client(), service.backend
    api.queue(api.create(MARGIN))
    paths = [f"/v1/analyses?limit=20&{query}" for query in ("", "state=queued", "state=failed")]
    paths.append("/v1/analyses?updated_since=2999-01-01T00:00:00Z")
    with backend.session() as session:
        pile_up(session, Job, 10_000)
    work = {path: work_of(backend.database.engine, api, path) for path in paths}
    assert {path: count for path, count in work.items() if count > 200} == {}
