"""Fixtures for the tests of the service, the workers and the models. Most run on both databases."""

import pytest

from tests.service.clients import Service, receiving
from tests.service.servers import DATABASES, new_database

# The same test on PostgreSQL takes half as long again, so `make test` leaves it to `make test-long`.
EACH_DATABASE = [pytest.param(each, marks=[] if each == "sqlite" else pytest.mark.long) for each in DATABASES]
QUICK = {
    "sweep_seconds": 0.2,
    "debounce_seconds": 0.5,
    "webhook_allowed_networks": ["127.0.0.1/32"],
    "webhook_retry_seconds": [0.1, 0.1],
}


@pytest.fixture(scope="session", params=EACH_DATABASE)
def service(request, tmp_path_factory):
    """A running service, shared by tests that each act as a tenant of their own."""
    with new_database(request.param, tmp_path_factory.mktemp("service")) as url:
        running = Service(url, **QUICK)
        with running.http:
            yield running


@pytest.fixture
def api(service):
    return service.client()


@pytest.fixture(params=EACH_DATABASE)
def database_url(request, tmp_path):
    with new_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def idle_service(database_url):
    """Makes services on one empty database. They run nothing by themselves, so the test moves each job."""
    made = []

    def make(**settings):
        made.append(Service(database_url, **settings))
        return made[-1]

    yield make
    for each in made:
        each.backend.database.close()


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server
