import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("STOCHPOP_REFERENCE_DATA")
    if not folder:
        pytest.skip("STOCHPOP_REFERENCE_DATA does not name the folder of public test suites")
    return Path(folder)
