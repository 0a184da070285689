"""Who runs the jobs: this process, or Celery workers."""

from typing import Protocol

from models.database import Database
from workers.loops import Loops
from workers.settings import Settings
from workers.supervisor import Supervisor


class Runner(Protocol):
    def start(self) -> None: ...

    def announce(self, job_id: str) -> None:
        """Say that a committed job is waiting. Never blocks or fails: the sweeper says it again."""

    def reachable(self) -> bool: ...

    def stop(self) -> None: ...


class EmbeddedRunner:
    """Runs jobs from threads of the API process, each of which supervises one compute process."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._supervisor = Supervisor(database, settings)
        self._slots = Loops("job slot", self._supervisor.drain, settings.sweep_seconds, settings.job_slots)

    def start(self) -> None:
        self._supervisor.warm_up()
        self._slots.start()

    def announce(self, job_id: str) -> None:
        self._slots.nudge()

    def reachable(self) -> bool:
        return True

    def stop(self) -> None:
        self._supervisor.stopping.set()
        self._slots.stop()
        self._supervisor.close()


def runner_for(database: Database, settings: Settings) -> Runner:
    if settings.broker_url is None:
        return EmbeddedRunner(database, settings)
    from workers.broker import BrokerRunner

    return BrokerRunner(settings)
