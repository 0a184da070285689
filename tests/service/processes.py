"""A whole installation as real processes on loopback."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import httpx
import psutil

from migrations import upgrade
from models.database import Database
from service.operations.keys import create_key
from tests.service.clients import Api
from tests.service.servers import PATIENCE_SECONDS, eventually, free_port

WASTAGE = (sys.executable, "-P", "-m", "service.cli")


def environment_with(**settings):
    # On a busy machine, jobs at their usual low priority would hardly move.
    settings = {"job_niceness": 0, **settings}
    # Dozens of processes start, so they are left to cache their bytecode.
    dropped = ("WASTAGE_", "PYTHONDONTWRITEBYTECODE")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    return inherited | {f"WASTAGE_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    """One `wastage` command, with its output in files."""

    def __init__(self, arguments, environment, folder, name):
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.popen = subprocess.Popen(
                [*WASTAGE, *arguments], env=environment, cwd=folder, stdout=out, stderr=err
            )

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        lines = self._err.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]

    def wait_for(self, text):
        def said():
            everything = self.output + self._err.read_text()
            assert text in everything or self.popen.poll() is None, everything
            return text in everything

        eventually(said, f"'{text}' from {self._out.stem}")
        return self

    def children(self):
        """Its compute processes."""
        found = []
        with suppress(psutil.Error):
            for child in psutil.Process(self.popen.pid).children():
                with suppress(psutil.Error):
                    if child.cmdline()[-1:] == ["workers.compute"]:
                        found.append(child)
        return found

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(PATIENCE_SECONDS)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Installation:
    """`wastage serve`, and `wastage worker` too if the settings name a broker."""

    def __init__(self, folder, database_url, **settings):
        self.folder, self.database_url, self.settings = folder, database_url, settings
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.database = Database(database_url)
        self.processes = []
        self.api = self.worker = None
        self._clients = []

    def __enter__(self):
        upgrade(self.database.engine)
        try:
            if "broker_url" in self.settings:
                self.start_worker()
            self.start_api()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        for process in self.processes:
            if process.popen.poll() is None:
                children = process.children()
                process.kill()
                for child in children:
                    with suppress(psutil.Error):
                        child.kill()
        self.database.close()

    @property
    def runner(self):
        """The process that runs the jobs."""
        return self.worker or self.api

    def launch(self, *arguments):
        environment = environment_with(database_url=self.database_url, **self.settings)
        self.processes.append(
            Process(arguments, environment, self.folder, f"{arguments[0]}-{len(self.processes)}")
        )
        return self.processes[-1]

    def start_api(self):
        self.api = self.launch("serve", "--port", str(self.port)).wait_for("is serving at")

    def start_worker(self):
        self.worker = self.launch("worker").wait_for("worker ready")

    def start_runner(self):
        (self.start_worker if self.worker else self.start_api)()

    def key(self, tenant="owner", role="write"):
        with self.database.session() as session:
            return create_key(session, tenant, role)

    def client(self, tenant="owner"):
        # No kept connections: these tests kill the server under them.
        limits = httpx.Limits(max_keepalive_connections=0)
        http = httpx.Client(base_url=self.url, timeout=PATIENCE_SECONDS, limits=limits, trust_env=False)
        self._clients.append(http)
        return Api(http, self.key(tenant))

    def logged(self, job_id):
        """What every process, dead or alive, has said about a job."""
        entries = [
            entry for process in self.processes for entry in process.log if entry.get("job_id") == job_id
        ]
        return [entry["message"] for entry in sorted(entries, key=lambda entry: entry["time"])]
