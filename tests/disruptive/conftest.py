import os

import pytest


@pytest.fixture(autouse=True)
def _isolated():
    if not os.environ.get("PCGSEARCH_ISOLATED"):
        pytest.skip("start pytest through tests/disruptive/isolated")
