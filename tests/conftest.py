import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and real prices, which the repository does not hold."""
    folder = os.environ.get("RAYSIM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RAYSIM_TEST_DATA does not name the folder of reference data")
    return Path(folder).resolve()
