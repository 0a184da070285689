"""Run a command in this process, and the small inputs that the tests of commands and reports share."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest

from service.cli import main

RATE = {"type": "lognormal", "mean": 0.15, "cov": 0.4}


def box_girder(frames=(None,)):
    """Eight stiffened plates: four in the bottom and four in the deck, 6 m above."""
    elements = [
        {
            "id": f"{frame or ''}{name}{index}",
            "frame": frame,
            "y_m": 0.8 * index,
            "z_m": z_m,
            "web_direction_deg": direction,
            "span_m": 2.5,
            "steel": "mild",
            "plate": {"breadth_mm": 800, "thickness_mm": 16, "group": "steel"},
            "web": {"height_mm": 250, "thickness_mm": 14, "group": "steel"},
        }
        for frame in frames
        for name, z_m, direction in (("B", 0, 90), ("D", 6, -90))
        for index in range(4)
    ]
    return {
        "kind": "hull_girder",
        "name": "Box",
        "built": "2000-01-01",
        "steels": {"mild": {"yield_mpa": {"type": "lognormal", "mean": 300, "cov": 0.08}}},
        "corrosion": {"steel": {"model": "linear", "rate_mm_per_year": RATE}},
        "loads": {"sagging": {"still_water_mnm": 10, "wave_mnm": {"type": "gumbel", "mean": 25, "cov": 0.1}}},
        "elements": elements,
    }


BOX_SURVEY = {
    "date": "2020-01-01",
    "error_std_mm": 0.3,
    "readings": [{"location": "D1/plate", "thickness_mm": 13}],
}


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([json.dumps(item) if isinstance(item, dict | list) else str(item) for item in arguments])
    return Ran(ended.value.code, out.getvalue(), err.getvalue())
