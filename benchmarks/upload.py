"""Survey uploads over real HTTP: read, checked and stored."""

import io
import time

import numpy as np
import openpyxl
import psutil
import pytest

from benchmarks.service import installation
from tests.service.clients import PLATES
from tests.service.processes import Installation

DATES = ("2005-06-01", "2010-06-01", "2015-06-01", "2020-06-01")
HEADER = ("location", "date", "thickness_mm")


def survey_rows(count: int) -> list[tuple[str, str, float]]:
    """Four surveys of `count / 4` plates."""
    rng = np.random.default_rng(1)
    rates = rng.lognormal(np.log(0.08), 0.4, count // len(DATES))
    return [
        (f"P{plate}", date, round(12 - 5 * (visit + 1) * rate + rng.normal(0, 0.1), 1))
        for visit, date in enumerate(DATES)
        for plate, rate in enumerate(np.minimum(rates, 0.3).tolist())
    ]


def as_csv(rows: list[tuple[str, str, float]]) -> bytes:
    return "\n".join(",".join(map(str, row)) for row in (HEADER, *rows)).encode()


def as_xlsx(rows: list[tuple[str, str, float]]) -> bytes:
    workbook, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = workbook.create_sheet()
    for row in (HEADER, *rows):
        sheet.append(row)
    workbook.save(content)
    return content.getvalue()


def upload_seconds(site: Installation, content: bytes, count: int) -> tuple[float, float]:
    """On the clock, and of CPU in the API and the workbook readers that it starts."""
    api, server = site.client(), psutil.Process(site.api.popen.pid)
    components = [{**PLATES["components"][0], "id": f"P{plate}"} for plate in range(count // len(DATES))]
    structure = api.create({**PLATES, "components": components})
    started, cpu_before = time.perf_counter(), sum(server.cpu_times()[:4])
    receipt = api.post(f"{structure}/campaigns", 201, content=content).json()
    seconds = time.perf_counter() - started
    assert receipt["reading_count"] == sum(receipt["verdict_counts"].values()) == count
    return seconds, sum(server.cpu_times()[:4]) - cpu_before


def main() -> None:
    writers = {"CSV": as_csv, "xlsx": as_xlsx}
    files = {
        name: {count: write(survey_rows(count)) for count in (10_000, 100_000)}
        for name, write in writers.items()
    }
    print("Target: 100,000 readings in 10 s, and in at most 12 times the time of 10,000. Best of two.")
    for database in ("sqlite", "postgresql"):
        try:
            with installation(database, celery=False) as site:
                for name, contents in files.items():
                    (few, few_cpu), (many, many_cpu) = (
                        min(upload_seconds(site, content, count) for _ in range(2))
                        for count, content in contents.items()
                    )
                    print(
                        f"  {database}, {name}: 10,000 in {few:.2f} s, "
                        f"100,000 in {many:.2f} s, ratio {many / few:.1f} "
                        f"(CPU {few_cpu:.2f} s and {many_cpu:.2f} s, ratio {many_cpu / few_cpu:.1f})"
                    )
        except pytest.skip.Exception as reason:
            print(f"  {database} not measured: {reason}")


if __name__ == "__main__":
    main()
