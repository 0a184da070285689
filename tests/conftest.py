import json

import pytest

from wastage.examples import example_folder


@pytest.fixture
def tanker_document():
    return json.loads((example_folder("tanker") / "structure.json").read_text())
