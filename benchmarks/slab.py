"""The example slab at all 101 ages: time and peak memory by method, without and with its survey."""

import json
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from wastage import analyse
from wastage.examples import example_folder

TARGET_SECONDS, TARGET_MB = 10, 1000


def example(name: str) -> Any:
    return json.loads(example_folder("slab").joinpath(name).read_text())


def measure(method: str, surveyed: bool) -> tuple[float, float, float, str]:
    """Wall and CPU seconds, peak MB and status. Imports and the loading of compiled code are counted."""
    evidence = {"campaigns": [example("survey.json")]} if surveyed else None
    wall, cpu = time.perf_counter(), time.process_time()
    result = analyse(example("structure.json"), evidence, {"method": method, "seed": 1})
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - wall, time.process_time() - cpu, peak_mb, result.status


def in_new_process(method: str, surveyed: bool) -> tuple[float, float, float, str]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, method, surveyed).result()


def main() -> None:
    # The first run after an install compiles, once.
    in_new_process("auto", True)
    print(f"260 cells, 20,000 samples, 101 ages. Target without a survey: {TARGET_SECONDS} s, {TARGET_MB} MB")
    print(f"{'method':<22}{'survey':<8}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}  status")
    for method, surveyed in (
        ("auto", False),
        ("monte_carlo", False),
        ("enhanced_monte_carlo", False),
        ("auto", True),
    ):
        wall, cpu, peak_mb, status = in_new_process(method, surveyed)
        print(
            f"{method:<22}{'yes' if surveyed else 'no':<8}{wall:8.1f}{cpu:8.1f}{peak_mb:9.0f}  {status}",
            flush=True,
        )
