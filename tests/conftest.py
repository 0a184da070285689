import json
from pathlib import Path

import pytest

import wastage

EXAMPLES = Path(wastage.__file__).parent / "examples"


@pytest.fixture
def tanker_document():
    return json.loads((EXAMPLES / "tanker" / "structure.json").read_text())
