"""The soak test: jobs run while compute processes, workers, the API and Redis are killed at random.

python -m tests.soak [--jobs 200] [--kills 20] [--seed N] [--database postgresql|sqlite]
"""

import argparse
import random
import secrets
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import wastage
from tests.service.clients import MARGIN, numbers_of, receiving
from tests.service.processes import Installation
from tests.service.servers import DATABASES, OwnRedis, eventually, new_database

SETTINGS = {"job_slots": 2, "lease_seconds": 5, "threads": 1, "webhook_allowed_networks": "127.0.0.1"}
VICTIMS = ("child", "worker", "api", "redis")
# About a fifth of a second each, so that most kills find jobs in mid-run.
STRUCTURE = {**MARGIN, "expression": "R - S + 2"}
REQUEST = {"method": "monte_carlo", "target_cov": 0.012}


def kill(victim, site, redis, rng):
    if victim == "child":
        with suppress(psutil.NoSuchProcess):
            children = eventually(site.worker.children, "a compute process")
            busy = [child for child in children if child.status() == psutil.STATUS_RUNNING]
            rng.choice(busy or children).kill()
    elif victim == "worker":
        site.worker.kill()
        site.start_worker()
    elif victim == "api":
        site.api.kill()
        site.start_api()
    else:
        redis.kill()
        time.sleep(rng.uniform(0, 2))
        redis.start()


def run_with_kills(site, redis, api, job_count, kill_count, rng):
    """Queue the jobs in batches, with a kill in each while it runs. Returns each job's seed by its id."""
    structure = api.create(STRUCTURE)
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(kill_count)]
    rng.shuffle(victims)
    seeds = {}
    for number, victim in enumerate(victims):
        for seed in range(job_count * number // kill_count, job_count * (number + 1) // kill_count):
            seeds[api.queue(structure, **REQUEST, seed=seed).rpartition("/")[2]] = seed
        # Paced by the work done, so that a slow machine does not take every kill on the same few jobs.
        left = rng.randint(3, 3 + job_count // kill_count)
        eventually(lambda left=left: len(unfinished(api)) <= left, "jobs to end")
        time.sleep(rng.uniform(0, 0.1))
        print(f"kill {number + 1:2}: {victim}, with {len(unfinished(api))} jobs unfinished", flush=True)
        kill(victim, site, redis, rng)
    eventually(lambda: not unfinished(api), "every job to end", seconds=60 + 10 * job_count)
    return seeds


def unfinished(api):
    return [job for job in api.items("/v1/analyses", limit=1000) if job["state"] in ("queued", "running")]


def soak(job_count, kill_count, seed, database):
    with (
        tempfile.TemporaryDirectory() as folder,
        new_database(database, folder) as url,
        OwnRedis(folder) as redis,
        receiving() as receiver,
        Installation(Path(folder), url, broker_url=redis.url, **SETTINGS) as site,
    ):
        api = site.client()
        webhook = api.post("/v1/webhooks", 201, json={"url": receiver.url}).headers["location"]
        seeds = run_with_kills(site, redis, api, job_count, kill_count, random.Random(seed))
        eventually(lambda: not api.items(f"{webhook}/deliveries", state="pending"), "the webhooks")

        jobs = api.items("/v1/analyses")
        succeeded = [job["id"] for job in jobs if job["state"] == "succeeded"]
        # A delivery is written in the transaction that ends a job, so a job that ended twice would have two.
        endings = Counter(delivery["job_id"] for delivery in api.items(f"{webhook}/deliveries"))
        counts = {
            "stored": len(jobs),
            "succeeded": len(succeeded),
            "ended exactly once": sum(endings[job_id] == 1 for job_id in seeds),
            "told by webhook": len({event["data"]["id"] for event in receiver.events()}),
            "with the numbers of an undisturbed run": sum(
                numbers_of(api.result(f"/v1/analyses/{job_id}")) == undisturbed(seeds[job_id])
                for job_id in succeeded
            ),
        }
    print(f"\n{job_count} jobs, {kill_count} kills, {database}, seed {seed}")
    for what, count in counts.items():
        print(f"{count:5} {what}")
    attempts = [job["attempts"] for job in jobs]
    print(
        f"{sum(count > 1 for count in attempts):5} needed more than one attempt; the most was {max(attempts)}"
    )
    return all(count == job_count for count in counts.values())


def undisturbed(seed):
    return numbers_of(wastage.analyse(STRUCTURE, None, {**REQUEST, "seed": seed}).model_dump(mode="json"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--database", choices=DATABASES, default="postgresql")
    options = parser.parse_args()
    if not 1 <= options.kills <= options.jobs:
        parser.error("there must be at least one kill, and a job for each")
    try:
        passed = soak(options.jobs, options.kills, options.seed, options.database)
    except (pytest.skip.Exception, pytest.fail.Exception) as reason:
        sys.exit(f"The soak test cannot run: {reason}")
    print("PASSED" if passed else "FAILED")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
