"""The service over real HTTP: reads under load, a small job's round trip, and listing as analyses pile up."""

import datetime as dt
import http.client
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil
import pytest
from sqlalchemy import insert, select

from models.columns import new_id
from models.tables import Job
from tests.service.clients import ENDLESS, MARGIN, NEVER_FAILS, Api
from tests.service.processes import Installation
from tests.service.servers import eventually, new_database, new_queue
from workers.settings import Settings

CLIENTS = 20
LOAD_SECONDS = 8
SET_UPS = (("sqlite", False), ("postgresql", True))


@contextmanager
def installation(database: str, celery: bool) -> Iterator[Installation]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(new_database(database, folder))
        queue = stack.enter_context(new_queue()) if celery else {}
        settings = {"job_slots": 2, "threads": 1, "job_niceness": Settings().job_niceness, **queue}
        yield stack.enter_context(Installation(folder, url, **settings))


@contextmanager
def timed_reader(site: Installation, api: Api) -> Iterator[Callable[[str], float]]:
    """A lean client on one kept connection, since the clients share the cores with what they measure."""
    with closing(http.client.HTTPConnection("127.0.0.1", site.port)) as connection:

        def read_ms(path: str) -> float:
            started = time.perf_counter()
            connection.request("GET", path, headers={"Authorization": f"Bearer {api.key}"})
            response = connection.getresponse()
            response.read()
            assert response.status == 200, response.status
            return 1000 * (time.perf_counter() - started)

        yield read_ms


def round_trips_seconds(api: Api, structure: str) -> list[float]:
    seconds = []
    for _ in range(11):
        started = time.perf_counter()
        job = api.post(f"{structure}/analyses", 200, headers={"Prefer": "wait=120"})
        api.get(f"{job.headers['location']}/result")
        seconds.append(time.perf_counter() - started)
    return seconds[1:]


def reads_under_load_ms(site: Installation, api: Api, structure: str) -> tuple[list[float], float]:
    """Clients that never pause, while two jobs compute: each read's time, and the API's CPU time a read."""
    finished = f"/v1/analyses/{api.items('/v1/analyses')[0]['id']}"
    heavy = api.create(NEVER_FAILS)
    running = [api.queue(heavy, **ENDLESS) for _ in range(2)]
    # Two more wait their turn, should a fast machine finish the first two.
    waiting = [api.queue(heavy, **ENDLESS) for _ in range(2)]
    eventually(lambda: all(api.get(job).json()["progress"] for job in running), "both jobs to compute")
    paths = [running[0], structure, "/v1/structures", f"{structure}/analyses?limit=10", f"{finished}/result"]
    deadline = time.monotonic() + LOAD_SECONDS

    def client(number: int) -> list[float]:
        latencies, turns = [], cycle(np.roll(paths, number).tolist())
        with timed_reader(site, api) as read_ms:
            while time.monotonic() < deadline:
                latencies.append(read_ms(next(turns)))
        return latencies

    server = psutil.Process(site.api.popen.pid)
    cpu_seconds = sum(server.cpu_times()[:2])
    with ThreadPoolExecutor(CLIENTS) as pool:
        latencies = [each for some in pool.map(client, range(CLIENTS)) for each in some]
    cpu_ms = 1000 * (sum(server.cpu_times()[:2]) - cpu_seconds) / len(latencies)
    assert len(api.items("/v1/analyses", state="running")) == 2
    for job in waiting + running:
        api.post(f"{job}/cancel")
    return latencies, cpu_ms


def fill_to(site: Installation, count: int) -> None:
    """Copies of a real analysis, older than all others."""
    with site.database.session() as session:
        rows = session.execute(select(Job.__table__).order_by(Job.created_at)).mappings().all()
        oldest = rows[0]
        session.execute(
            insert(Job),
            [
                {
                    **oldest,
                    "id": new_id(),
                    "created_at": oldest["created_at"] - dt.timedelta(seconds=number + 1),
                }
                for number in range(count - len(rows))
            ],
        )


def listing_ms(site: Installation, api: Api, path: str, short_list: str) -> list[float]:
    """The first page of 100, the last full one, and the list of a structure that has no analysis."""
    cursors = [""]
    while cursor := api.get(path, params={"cursor": cursors[-1]}).json()["next_cursor"]:
        cursors.append(cursor)
    with timed_reader(site, api) as read_ms:
        pages = (path, f"{path}?cursor={cursors[-2]}", short_list)
        return [statistics.median(read_ms(page) for _ in range(60)) for page in pages]


def measure(site: Installation) -> None:
    api = site.client()
    structure = api.create(MARGIN)
    trips = round_trips_seconds(api, structure)
    print(
        f"  small job, POST to result: median {statistics.median(trips):.2f} s, "
        f"worst {max(trips):.2f} s (target 1 s)"
    )
    reads, cpu_ms = reads_under_load_ms(site, api, structure)
    p50, p99 = np.percentile(reads, [50, 99])
    print(
        f"  reads by {CLIENTS} clients while 2 jobs compute: p99 {p99:.0f} ms (target 100 ms), "
        f"median {p50:.0f} ms, {len(reads) / LOAD_SECONDS:.0f} a second, {cpu_ms:.1f} ms of CPU each"
    )
    pages = {}
    for count in (1_000, 10_000):
        fill_to(site, count)
        pages[count] = listing_ms(site, api, f"{structure}/analyses", f"{api.create(MARGIN)}/analyses")
    for which, few, many in zip(("first", "last", "an empty"), pages[1_000], pages[10_000], strict=True):
        print(
            f"  {which} page of analyses: {few:.1f} ms of 1,000, {many:.1f} ms of 10,000, "
            f"ratio {many / few:.2f} (target 1)"
        )


def main() -> None:
    for database, celery in SET_UPS:
        print(f"{database}, {'Celery' if celery else 'embedded runner'}")
        try:
            with installation(database, celery) as site:
                measure(site)
        except pytest.skip.Exception as reason:
            print(f"  not measured: {reason}")


if __name__ == "__main__":
    main()
