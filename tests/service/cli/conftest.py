import json

import pytest

from tests.service.cli.running import box_girder
from tests.service.clients import MARGIN, PLATES, SURVEY, SURVEY_CSV


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with a few small inputs in it."""
    for name, document in {"margin": MARGIN, "plates": PLATES, "survey": SURVEY, "box": box_girder()}.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    (tmp_path / "survey.csv").write_bytes(SURVEY_CSV)
    monkeypatch.chdir(tmp_path)
    return tmp_path
